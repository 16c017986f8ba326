//! `weighted_avg`, `skewness` and `kurtosis`.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::Expr;

use super::arguments::Kind;
use super::declaration::Declaration;
use super::numeric::numeric;
use super::{call, sections};
use crate::algebra::combinators::{Merging, SideBySide};
use crate::functions::{Call, Function, Kernel};
use crate::recurrences::{Moments, Plus, Wide};

/// The mean of `x`, weighted by `weight`.
pub fn weighted_avg(x: Expr, weight: Expr) -> Expr {
    call("weighted_avg", [x, weight])
}

/// The sample-adjusted skewness of `x`.
pub fn skewness(x: Expr) -> Expr {
    call("skewness", [x])
}

/// The sample-adjusted excess kurtosis of `x`.
pub fn kurtosis(x: Expr) -> Expr {
    call("kurtosis", [x])
}

pub(super) fn functions() -> Vec<Function> {
    let moment = |name: &str, description| {
        Declaration::new(name, sections::AVERAGES, description)
            .argument("x", Kind::Number, "The values.")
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
        .argument("x", Kind::Number, "The values.")
        .argument("weight", Kind::Number, "The weight of each.")
        .example_over("weighted_avg(price, volume)", "ROWS 1 PRECEDING", "day, price, volume", "(1, 10, 300), (2, 12, 100), (3, 11, 400)")
        .kernel(|call| {
            let row = |[x, weight]: [Option<f64>; 2]| {
                let weight = Wide::from(weight.unwrap_or(0.0));
                (weight * x.unwrap_or(0.0).into(), weight)
            };
            numeric(call, SideBySide(Merging::new(Plus), Merging::new(Plus)), 2, row, |_, &(sum, weight)| {
                (weight != Wide::ZERO).then(|| f64::from(sum / weight))
            })
        }),
        moment("skewness", "The sample-adjusted skewness, as in pandas. NULL below 3 values, or if all are equal.")
            .kernel(|call| shape(call, false)),
        moment("kurtosis", "The sample-adjusted excess kurtosis, as in pandas. NULL below 4 values, or if all are equal.")
            .kernel(|call| shape(call, true)),
    ]
}

fn shape(call: &Call, fourth: bool) -> Result<Arc<dyn Kernel>> {
    let row = |[x]: [Option<f64>; 1]| x.unwrap_or(0.0);
    numeric(call, Moments, 1, row, move |_, shape| {
        if fourth {
            shape.kurtosis()
        } else {
            shape.skewness()
        }
    })
}
