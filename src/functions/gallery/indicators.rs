//! `rsi` and `atr`.

use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::wilder::wilder_kernel;
use crate::kernels::{Call, constant_number};
use crate::recurrences::{RelativeStrength, TrueRange};

/// Wilder's relative strength index of `x`, with a constant `period`.
pub fn rsi(x: Expr, period: Expr) -> Expr {
    FAMILY.call("rsi", [x, period])
}

/// Wilder's average true range, with a constant `period`.
pub fn atr(high: Expr, low: Expr, close: Expr, period: Expr) -> Expr {
    FAMILY.call("atr", [high, low, close, period])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let with_period = |declaration: Declaration| {
        declaration
            .argument("period", ArgumentType::Number, "A constant, usually 14.")
            .constant()
            .must("be a positive whole number", |period| {
                period.is_some_and(|period| period >= 1.0 && period.fract() == 0.0)
            })
    };
    let rsi = Declaration::new(
        "rsi",
        sections::INDICATORS,
        "Wilder's relative strength index, `100 * gain / (gain + loss)`, or 50 if the price has not moved. \
         `gain` and `loss` start as the means of the frame's first `period` rises and falls, and each later \
         change has a weight of `1 / period`. NULL until there are `period` changes. With the default frame it \
         equals TA-Lib's `RSI`.",
    )
    .argument("x", ArgumentType::Number, "The prices.");
    let atr = Declaration::new(
        "atr",
        sections::INDICATORS,
        "Wilder's average true range, smoothed as in `rsi`. A row's true range is the greatest distance among \
         its `high`, its `low` and the `close` before it, so the frame's first row has none. Rows that lack a \
         price are skipped. With the default frame it equals TA-Lib's `ATR`.",
    )
    .argument("high", ArgumentType::Number, "Each row's highest price.")
    .argument("low", ArgumentType::Number, "Its lowest.")
    .argument("close", ArgumentType::Number, "Its last.");
    vec![
        with_period(rsi)
            .example_over(
                "rsi(price, 2)",
                "",
                "day, price",
                "(1, 10), (2, 13), (3, 12), (4, 14), (5, 10)",
            )
            .kernel(|call| wilder_kernel::<RelativeStrength, 1>(period(call), call)),
        with_period(atr)
            .example_over(
                "atr(high, low, close, 2)",
                "",
                "day, high, low, close",
                "(1, 11, 9, 10), (2, 12, 10, 11), (3, 16, 14, 15), (4, 15, 14, 14)",
            )
            .kernel(|call| wilder_kernel::<TrueRange, 3>(period(call), call)),
    ]
}

/// The last argument, which its rule has checked.
fn period(call: &Call) -> usize {
    constant_number(call, call.types.len() - 1).map_or(1, |period| period as usize)
}
