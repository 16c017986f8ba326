//! `ewma`, `ewm_var` and `ewm_stddev`.

use std::sync::Arc;

use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::Recurrence;
use crate::frames::Shape;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::simd::{Input, VectorSpec, vector_kernel, with_fallback};
use crate::kernels::{Algorithm, Call, Kernel, constant_number, refuse};
use crate::recurrences::{
    Ageing, FiniteEwma, FiniteSmoothing, Smoothing, WeightedMean, WeightedSpread,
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

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let declare = |name: &str, description| {
        Declaration::new(name, sections::AVERAGES, description)
            .argument("x", ArgumentType::Number, "The values.")
            .argument(
                "alpha",
                ArgumentType::Number,
                "In (0, 1]. Each row multiplies the weights before it by its `1 - alpha`.",
            )
            .must("be in (0, 1]", |alpha| {
                alpha.is_some_and(|alpha| alpha > 0.0 && alpha <= 1.0)
            })
            .example_over(
                &format!("{name}(x, 0.5)"),
                "",
                "i, x",
                "(1, 10), (2, 16), (3, NULL), (4, 3)",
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
    ]
}

fn mean(call: &Call) -> Result<Arc<dyn Kernel>> {
    match call.constants.get(2) {
        None | Some(Some(ScalarValue::Boolean(Some(true)))) => {}
        Some(Some(ScalarValue::Boolean(Some(false)))) => {
            let row = |[x, alpha]: [Option<f64>; 2]| (x.unwrap_or(0.0), alpha.unwrap_or(1.0));
            let careful = numeric_kernel(call, Smoothing, 2, row, |smoothing, frame| {
                smoothing.apply(frame, &None)
            })?;
            let spec = VectorSpec::new([Input::Required(0), Input::or(call, 1, 1.0)]);
            return with_fallback(FiniteSmoothing, spec, careful, call);
        }
        _ => return refuse(&call.name, "adjust", "be true or false", "NULL"),
    }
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
        (Shape::Growing | Shape::Whole, Algorithm::Auto | Algorithm::TwoStacks) => {
            vector_kernel(FiniteEwma::for_scans(decay), spec, call)
        }
        _ => with_fallback(FiniteEwma::new(decay), spec, careful()?, call),
    }
}

fn spread(call: &Call, root: bool) -> Result<Arc<dyn Kernel>> {
    let row = |[x, alpha]: [Option<f64>; 2]| (x, 1.0 - alpha.unwrap_or(1.0));
    numeric_kernel(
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
    )
}
