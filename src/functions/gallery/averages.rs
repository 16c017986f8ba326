//! `weighted_avg`, `wma`, `time_weighted_avg`, `sem`, `skewness` and `kurtosis`.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::algebra::combinators::{Merging, SideBySide};
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::adapters::time_weighted_kernel;
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::simd::{Input, VectorSpec, with_fallback};
use crate::kernels::statistics::variance_kernel;
use crate::kernels::{Call, Kernel};
use crate::recurrences::{
    Dispersion, LinearlyWeighted, Moments, Plus, WeightedAverage, Wide, Widened,
};

/// The mean of `x`, weighted by `weight`.
pub fn weighted_avg(x: Expr, weight: Expr) -> Expr {
    FAMILY.call("weighted_avg", [x, weight])
}

/// The mean of `x` with weights 1, 2, ... from the frame's oldest row.
pub fn wma(x: Expr) -> Expr {
    FAMILY.call("wma", [x])
}

/// The mean of `x`, where each value holds until the next row's `time`.
pub fn time_weighted_avg(x: Expr, time: Expr) -> Expr {
    FAMILY.call("time_weighted_avg", [x, time])
}

/// The standard error of the mean of `x`: `stddev_pop(x) / sqrt(count(x))`.
pub fn sem(x: Expr) -> Expr {
    FAMILY.call("sem", [x])
}

/// The sample-adjusted skewness of `x`.
pub fn skewness(x: Expr) -> Expr {
    FAMILY.call("skewness", [x])
}

/// The sample-adjusted excess kurtosis of `x`.
pub fn kurtosis(x: Expr) -> Expr {
    FAMILY.call("kurtosis", [x])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let moment = |name: &str, description| {
        Declaration::new(name, sections::AVERAGES, description)
            .argument("x", ArgumentType::Number, "The values.")
            .example_over(
                &format!("{name}(x)"),
                "ROWS 3 PRECEDING",
                "i, x",
                "(1, 2), (2, 3), (3, 7), (4, 4), (5, 20)",
            )
    };
    vec![
        Declaration::new(
            "weighted_avg",
            sections::AVERAGES,
            "`sum(weight * x) / sum(weight)`, over the rows that have both. NULL if the weights sum to 0.",
        )
        .argument("x", ArgumentType::Number, "The values.")
        .argument("weight", ArgumentType::Number, "The weight of each.")
        .example_over("weighted_avg(price, volume)", "ROWS 1 PRECEDING", "day, price, volume", "(1, 10, 300), (2, 12, 100), (3, 11, 400)")
        .kernel(|call| {
            let row = |[x, weight]: [Option<f64>; 2]| {
                let weight = Wide::from(weight.unwrap_or(0.0));
                (weight * x.unwrap_or(0.0).into(), weight)
            };
            let careful = numeric_kernel(call, SideBySide(Merging::new(Plus), Merging::new(Plus)), 2, row, |_, &(sum, weight)| {
                (weight != Wide::ZERO).then(|| f64::from(sum / weight))
            })?;
            with_fallback(WeightedAverage, VectorSpec::of_arguments(2), careful, call)
        }),
        moment(
            "wma",
            "The mean with weights 1, 2, ... n from the frame's oldest row. A NULL row keeps its place and has \
             no weight, unless the call has IGNORE NULLS.",
        )
        .kernel(linearly_weighted),
        Declaration::new(
            "time_weighted_avg",
            sections::AVERAGES,
            "The mean in which each value holds until the next row's time, so the last has no weight. Where no \
             time passes, it is the last value. Rows that lack either argument are skipped.",
        )
        .argument("x", ArgumentType::Number, "The values.")
        .argument("time", ArgumentType::Time, "A timestamp, a date or a number; usually the window's ORDER BY.")
        .example_over("time_weighted_avg(watts, hour)", "", "hour, watts", "(0, 100), (3, 500), (4, 200), (8, 0)")
        .kernel(time_weighted_kernel),
        moment(
            "sem",
            "The standard error of the mean, `stddev_pop(x) / sqrt(count(x))`, as in DuckDB. pandas uses \
             `stddev(x)` in its place.",
        )
        .distinct_by_kernel()
        .kernel(|call| variance_kernel(Dispersion { sample: false, root: true, of_mean: true }, call)),
        moment("skewness", "The sample-adjusted skewness, as in pandas. NULL below 3 values, or if all are equal.")
            .kernel(|call| shape(call, false)),
        moment("kurtosis", "The sample-adjusted excess kurtosis, as in pandas. NULL below 4 values, or if all are equal.")
            .kernel(|call| shape(call, true)),
    ]
}

fn linearly_weighted(call: &Call) -> Result<Arc<dyn Kernel>> {
    let row = |[x]: [Option<f64>; 1]| x.map_or([0.0; 2], |x| [x, 1.0]);
    let careful = numeric_kernel(
        call,
        Widened(LinearlyWeighted),
        call.ignore_nulls.into(),
        row,
        |wide, frame| wide.finish(frame, 1).map(|[mean]| mean),
    )?;
    let spec = VectorSpec::new(match call.ignore_nulls {
        true => [Input::Required(0), Input::Constant(1.0)],
        false => [Input::Optional(0, 0.0), Input::IsPresent(0)],
    });
    with_fallback(LinearlyWeighted, spec, careful, call)
}

fn shape(call: &Call, fourth: bool) -> Result<Arc<dyn Kernel>> {
    let row = |[x]: [Option<f64>; 1]| x.unwrap_or(0.0);
    numeric_kernel(call, Moments, 1, row, move |_, shape| {
        if fourth {
            shape.kurtosis()
        } else {
            shape.skewness()
        }
    })
}
