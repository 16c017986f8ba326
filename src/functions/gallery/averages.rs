//! `weighted_avg`, `skewness` and `kurtosis`.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::algebra::combinators::{Merging, SideBySide};
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::simd::{VectorSpec, with_fallback};
use crate::kernels::{Call, Kernel};
use crate::recurrences::{Moments, Plus, WeightedAverage, Wide};

/// The mean of `x`, weighted by `weight`.
pub fn weighted_avg(x: Expr, weight: Expr) -> Expr {
    FAMILY.call("weighted_avg", [x, weight])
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
        moment("skewness", "The sample-adjusted skewness, as in pandas. NULL below 3 values, or if all are equal.")
            .kernel(|call| shape(call, false)),
        moment("kurtosis", "The sample-adjusted excess kurtosis, as in pandas. NULL below 4 values, or if all are equal.")
            .kernel(|call| shape(call, true)),
    ]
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
