//! `ewma`, `ewm_var`, `ewm_stddev`, `ewm_cov` and `ewm_corr`.

use std::sync::Arc;

use arrow::array::Float64Array;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::Recurrence;
use crate::algebra::VectorRecurrence;
use crate::columns::{present_in_all, raw_values};
use crate::frames::FrameShape;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::double_scanner::double_scanner;
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::simd::{Input, VectorSpec, vector_kernel, with_fallback};
use crate::kernels::{
    Algorithm, Call, Kernel, constant_number, refuse, with_prepare, with_scanner,
};
use crate::recurrences::{
    Ageing, ExponentialCorrelation, ExponentialCovariance, FiniteEwma, FiniteSmoothing,
    RunningMean, RunningSpread, Smoothing, WeightedMean, WeightedSpread,
};

/// The mean of `x` with weights `(1 - alpha)^age`; or with an `adjust` of false,
/// `alpha * x + (1 - alpha) * prev`.
pub fn ewma(x: Expr, alpha: Expr, adjust: Option<Expr>) -> Expr {
    FAMILY.call("ewma", [x, alpha].into_iter().chain(adjust))
}

/// The bias-corrected variance of `x` with weights `(1 - alpha)^age`.
pub fn ewm_var(x: Expr, alpha: Expr) -> Expr {
    FAMILY.call("ewm_var", [x, alpha])
}

/// The square root of [`ewm_var`].
pub fn ewm_stddev(x: Expr, alpha: Expr) -> Expr {
    FAMILY.call("ewm_stddev", [x, alpha])
}

/// The bias-corrected covariance of `x` and `y` with weights `(1 - alpha)^age`.
pub fn ewm_cov(x: Expr, y: Expr, alpha: Expr) -> Expr {
    FAMILY.call("ewm_cov", [x, y, alpha])
}

/// The correlation of `x` and `y` with weights `(1 - alpha)^age`.
pub fn ewm_corr(x: Expr, y: Expr, alpha: Expr) -> Expr {
    FAMILY.call("ewm_corr", [x, y, alpha])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let with_alpha = |declaration: Declaration| {
        declaration
            .argument(
                "alpha",
                ArgumentType::Number,
                "In (0, 1]. Each row multiplies the weights before it by its `1 - alpha`. In its place you can \
                 name one of `span => n` for `2 / (n + 1)`, `com => n` for `1 / (n + 1)`, and `half_life => n`, \
                 which halves a weight in `n` rows.",
            )
            .must("be in (0, 1]", |alpha| alpha.is_some_and(|alpha| alpha > 0.0 && alpha <= 1.0))
            .takes_decay()
    };
    let of_x = |name: &str, description: &str| {
        Declaration::new(name, sections::AVERAGES, description).argument(
            "x",
            ArgumentType::Number,
            "The values.",
        )
    };
    let declare = |name: &str, description| {
        with_alpha(of_x(name, description)).example_over(
            &format!("{name}(x, span => 3)"),
            "",
            "i, x",
            "(1, 10), (2, 16), (3, NULL), (4, 3)",
        )
    };
    let of_pairs = |name: &str, description| {
        with_alpha(of_x(name, description).argument("y", ArgumentType::Number, "The other values."))
            .example_over(
                &format!("{name}(x, y, span => 3)"),
                "",
                "i, x, y",
                "(1, 10, 1), (2, 16, 4), (3, NULL, 9), (4, 3, 2)",
            )
    };
    vec![
        declare(
            "ewma",
            "The mean with weights `(1 - alpha)^age`, where age is counted in rows. A NULL row adds age, \
             unless the call has IGNORE NULLS.",
        )
        .argument(
            "adjust",
            ArgumentType::Boolean,
            "A constant, by default true. If false, the result is `alpha * x + (1 - alpha) * prev` from \
             the frame's first value, and NULL rows are skipped.",
        )
        .optional()
        .constant()
        .kernel(mean),
        declare("ewm_var", "The variance with the weights of `ewma`, bias-corrected as in pandas. NULL below 2 values, or if `alpha` is 1.")
            .kernel(|call| spread(call, false)),
        declare("ewm_stddev", "The square root of `ewm_var`.").kernel(|call| spread(call, true)),
        of_pairs(
            "ewm_cov",
            "The covariance with the weights of `ewma`, bias-corrected as in pandas. A row that lacks either \
             value only adds age, unless the call has IGNORE NULLS. NULL below 2 pairs, or if `alpha` is 1.",
        )
        .kernel(|call| {
            let kernel = over_pairs(ExponentialCovariance, call)?;
            Ok(with_running_spread::<2, false>(kernel, call))
        }),
        of_pairs("ewm_corr", "The correlation with the weights of `ewm_cov`. NULL unless both `x` and `y` vary.")
            .kernel(|call| {
                let kernel = over_pairs(ExponentialCorrelation, call)?;
                Ok(with_running_spread::<2, true>(kernel, call))
            }),
    ]
}

fn mean(call: &Call) -> Result<Arc<dyn Kernel>> {
    match call.constants.get(2) {
        None | Some(Some(ScalarValue::Boolean(Some(true)))) => {
            Ok(with_running_mean::<true>(adjusted_mean(call)?, call))
        }
        Some(Some(ScalarValue::Boolean(Some(false)))) => {
            Ok(with_running_mean::<false>(smoothing(call)?, call))
        }
        _ => refuse(&call.name, "adjust", "be true or false", "NULL"),
    }
}

fn smoothing(call: &Call) -> Result<Arc<dyn Kernel>> {
    let row = |[x, alpha]: [Option<f64>; 2]| (x.unwrap_or(0.0), alpha.unwrap_or(1.0));
    let careful = numeric_kernel(call, Smoothing, 2, row, |smoothing, frame| {
        smoothing.apply(frame, &None)
    })?;
    let spec = VectorSpec::new([Input::Required(0), Input::or(call, 1, 1.0)]);
    with_fallback(FiniteSmoothing, spec, careful, call)
}

fn adjusted_mean(call: &Call) -> Result<Arc<dyn Kernel>> {
    let careful = || {
        let row = |[x, alpha]: [Option<f64>; 2]| (x, 1.0 - alpha.unwrap_or(1.0));
        let ageing = Ageing::<WeightedMean>::default();
        numeric_kernel(call, ageing, call.ignore_nulls.into(), row, |_, frame| {
            frame.values().map(WeightedMean::mean)
        })
    };
    let decay = constant_number(call, 1).map(|alpha| 1.0 - alpha);
    let Some(decay) = decay.filter(|&decay| decay > 0.0) else {
        return careful();
    };
    let spec = VectorSpec::new(match call.ignore_nulls {
        true => [Input::Required(0), Input::Constant(1.0)],
        false => [Input::Optional(0, -0.0), Input::IsPresent(0)],
    });
    match (call.shape, call.settings.algorithm) {
        (FrameShape::Growing | FrameShape::Whole, Algorithm::Auto | Algorithm::TwoStacks) => {
            vector_kernel(FiniteEwma::for_scans(decay), spec, call)
        }
        _ => with_fallback(FiniteEwma::new(decay), spec, careful()?, call),
    }
}

/// `kernel`, which scans with a [`RunningMean`] if its `alpha` is a constant below 1.
fn with_running_mean<const ADJUST: bool>(kernel: Arc<dyn Kernel>, call: &Call) -> Arc<dyn Kernel> {
    let Some(alpha) = constant_number(call, 1).filter(|&alpha| alpha < 1.0) else {
        return kernel;
    };
    let fresh = RunningMean::<ADJUST>::new(alpha, ADJUST && !call.ignore_nulls);
    with_scanner(kernel, move || double_scanner(fresh))
}

fn over_pairs(
    statistic: impl VectorRecurrence<Element = f64, Row = [f64; 4]> + Send + Sync + 'static,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let alpha = Input::or(call, 2, 1.0);
    let spec = VectorSpec::new(match call.ignore_nulls {
        true => [
            Input::Required(0),
            Input::Required(1),
            Input::Constant(1.0),
            alpha,
        ],
        false => [
            Input::Optional(0, 0.0),
            Input::Optional(1, 0.0),
            Input::IsPresent(0),
            alpha,
        ],
    });
    Ok(with_prepare(
        vector_kernel(statistic, spec, call)?,
        |mut args, _| {
            // `x` is made NULL wherever the row has no pair.
            args[0] = Arc::new(Float64Array::new(
                raw_values(&args[0]),
                present_in_all(&args[..2]),
            ));
            Ok(args)
        },
    ))
}

fn spread(call: &Call, root: bool) -> Result<Arc<dyn Kernel>> {
    let row = |[x, alpha]: [Option<f64>; 2]| (x, 1.0 - alpha.unwrap_or(1.0));
    let kernel = numeric_kernel(
        call,
        Ageing::<WeightedSpread>::default(),
        call.ignore_nulls.into(),
        row,
        move |_, frame| {
            frame
                .values()?
                .variance()
                .map(|variance| if root { variance.sqrt() } else { variance })
        },
    )?;
    Ok(match root {
        true => with_running_spread::<1, true>(kernel, call),
        false => with_running_spread::<1, false>(kernel, call),
    })
}

/// `kernel`, which scans its `N` series with a [`RunningSpread`] if the `alpha` after them is constant.
fn with_running_spread<const N: usize, const SCALED: bool>(
    kernel: Arc<dyn Kernel>,
    call: &Call,
) -> Arc<dyn Kernel> {
    let Some(alpha) = constant_number(call, N) else {
        return kernel;
    };
    let fresh = RunningSpread::<N, SCALED>::new(alpha, !call.ignore_nulls);
    with_scanner(kernel, move || double_scanner(fresh))
}
