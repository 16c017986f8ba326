//! Extremes with scale changes, of running sums, and of falls.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::Recurrence;
use crate::algebra::combinators::Merge;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::simd::{VectorSpec, with_fallback};
use crate::kernels::{Call, Kernel};
use crate::recurrences::{
    Drawdown, Extreme, FiniteDrawdown, FinitePrefixExtreme, FiniteSubarray, MAX_SUBARRAY, Wide,
};

/// `greatest(x, scale * prev)`, from NULL.
pub fn scaled_max(x: Expr, scale: Expr) -> Expr {
    FAMILY.call("scaled_max", [x, scale])
}

/// `least(x, scale * prev)`, from NULL.
pub fn scaled_min(x: Expr, scale: Expr) -> Expr {
    FAMILY.call("scaled_min", [x, scale])
}

/// The greatest running sum of `x`.
pub fn max_prefix_sum(x: Expr) -> Expr {
    FAMILY.call("max_prefix_sum", [x])
}

/// The least running sum of `x`.
pub fn min_prefix_sum(x: Expr) -> Expr {
    FAMILY.call("min_prefix_sum", [x])
}

/// The best sum of consecutive values of `x`, at least 0.
pub fn max_subarray_sum(x: Expr) -> Expr {
    FAMILY.call("max_subarray_sum", [x])
}

/// The largest fall from a value of `x` to a later one.
pub fn max_drawdown(x: Expr) -> Expr {
    FAMILY.call("max_drawdown", [x])
}

/// The largest fall from a value of `x` to a later one, as a share of the earlier.
pub fn max_drawdown_ratio(x: Expr) -> Expr {
    FAMILY.call("max_drawdown_ratio", [x])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let scaled = |name: &str, extreme: Extreme, description| {
        Declaration::new(name, sections::EXTREMES, description)
            .argument(
                "x",
                ArgumentType::Number,
                "The values. A row with a NULL `x` still scales.",
            )
            .argument(
                "scale",
                ArgumentType::Number,
                "What this row multiplies the state by: positive and finite. NULL counts as 1.",
            )
            .must("be positive and finite", |scale| {
                scale.is_none_or(|scale| scale > 0.0 && scale.is_finite())
            })
            .reads_null_rows()
            .example_over(
                &format!("{name}(price, adjustment)"),
                "ROWS 2 PRECEDING",
                "day, price, adjustment",
                "(1, 100, 1), (2, 110, 1), (3, 52, 0.5), (4, 53, 1)",
            )
            .kernel(move |call| {
                let row = |[x, scale]: [Option<f64>; 2]| {
                    (Wide::from(scale.unwrap_or(1.0)), x.map(Wide::from))
                };
                numeric_kernel(call, extreme.scaled(), 0, row, |scaled, frame| {
                    scaled.apply(frame, &None).map(f64::from)
                })
            })
    };
    let of_changes = |name: &str, description| {
        Declaration::new(name, sections::EXTREMES, description)
            .argument("x", ArgumentType::Number, "The values.")
            .example_over(
                &format!("{name}(change)"),
                "ROWS 2 PRECEDING",
                "day, change",
                "(1, 3), (2, -5), (3, 4), (4, 2), (5, -1)",
            )
    };
    let of_prices = |name: &str, x, description| {
        Declaration::new(name, sections::EXTREMES, description)
            .argument("x", ArgumentType::Number, x)
            .example_over(
                &format!("{name}(price)"),
                "ROWS 2 PRECEDING",
                "day, price",
                "(1, 100), (2, 120), (3, 90), (4, 96), (5, 84)",
            )
    };
    vec![
        scaled("scaled_max", Extreme::Greatest, "`greatest(x, scale * prev)`, from NULL: the highest value in today's units."),
        scaled("scaled_min", Extreme::Least, "`least(x, scale * prev)`, from NULL: the lowest value in today's units."),
        of_changes("max_prefix_sum", "The greatest value of the running sum, from the frame's first value on.")
            .kernel(|call| prefix_sum(call, Extreme::Greatest)),
        of_changes("min_prefix_sum", "The least value of the running sum, from the frame's first value on.")
            .kernel(|call| prefix_sum(call, Extreme::Least)),
        of_changes(
            "max_subarray_sum",
            "The greatest sum of consecutive values, and at least 0. NaN if any such sum is, as with \
             infinities of both signs.",
        )
        .kernel(|call| {
            let careful = numeric_kernel(call, MAX_SUBARRAY, 1, value, |sums, frame| {
                let (last, best) = sums.apply(frame, &(0.0, 0.0));
                Some(if last.is_nan() { last } else { best })
            })?;
            with_fallback(FiniteSubarray, VectorSpec::of_arguments(1), careful, call)
        }),
        of_prices("max_drawdown", "The values.", "The largest fall from a value to a later one, and at least 0.")
            .kernel(|call| drawdown(call, Drawdown::Absolute)),
        of_prices("max_drawdown_ratio", "The values, which must be positive.", "The largest fall from a value to a later one, as a share of the earlier.")
            .must("be positive", |x| x.is_none_or(|x| x > 0.0 || x.is_nan()))
            .kernel(|call| drawdown(call, Drawdown::Relative)),
    ]
}

#[inline(always)]
fn value([x]: [Option<f64>; 1]) -> f64 {
    x.unwrap_or(0.0)
}

fn prefix_sum(call: &Call, extreme: Extreme) -> Result<Arc<dyn Kernel>> {
    // Infinities of both signs make the total NaN, and may be missed by the extreme alone.
    let careful = numeric_kernel(
        call,
        extreme.of_prefix_sums(),
        1,
        value,
        move |_, (total, best): &(f64, f64)| {
            Some(if total.is_nan() {
                extreme.merge(total, best)
            } else {
                *best
            })
        },
    )?;
    with_fallback(
        FinitePrefixExtreme(extreme),
        VectorSpec::of_arguments(1),
        careful,
        call,
    )
}

fn drawdown(call: &Call, drawdown: Drawdown) -> Result<Arc<dyn Kernel>> {
    let careful = numeric_kernel(call, drawdown, 1, value, |_, falls| Some(falls.largest()))?;
    with_fallback(
        FiniteDrawdown(drawdown),
        VectorSpec::of_arguments(1),
        careful,
        call,
    )
}
