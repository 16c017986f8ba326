//! Running sums with a floor, with two bounds, and with resets.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::Float64Type;
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::Recurrence;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::double_scanner::input_scanner;
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::simd::{Input, VectorSpec, vector_kernel, with_fallback};
use crate::kernels::{Call, Kernel, constant_number, with_prepare, with_scanner};
use crate::recurrences::{Clamped, FiniteClamped, FiniteCusum, RunningClamped, SegmentedSum};

/// `greatest(0, prev + x - drift)`, from 0.
pub fn cusum(x: Expr, drift: Option<Expr>) -> Expr {
    FAMILY.call("cusum", [x].into_iter().chain(drift))
}

/// `least(high, greatest(low, prev + x))`, from 0.
pub fn clamped_sum(x: Expr, low: Expr, high: Expr) -> Expr {
    FAMILY.call("clamped_sum", [x, low, high])
}

/// The sum of `x` from the last row in which `reset` is true.
pub fn segmented_sum(x: Expr, reset: Expr) -> Expr {
    FAMILY.call("segmented_sum", [x, reset])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let is_number = |bound: Option<f64>| !bound.is_some_and(f64::is_nan);
    vec![
        Declaration::new(
            "cusum",
            sections::SUMS,
            "`greatest(0, prev + x - drift)`, from 0. It grows while values run above `drift`, and so shows \
             a shift in level. Negate `x` and `drift` to watch for a fall.",
        )
        .argument("x", ArgumentType::Number, "The values.")
        .argument("drift", ArgumentType::Number, "What is taken from each value. NULL counts as 0, the default.")
        .optional()
        .example_over("cusum(x, drift => 10)", "", "i, x", "(1, 9), (2, 11), (3, 8), (4, 14), (5, 15)")
        .kernel(|call| clamped(call, true)),
        Declaration::new(
            "clamped_sum",
            sections::SUMS,
            "`least(high, greatest(low, prev + x))`, from 0: a stock, a battery or a balance that cannot leave \
             its bounds.",
        )
        .argument("x", ArgumentType::Number, "The changes.")
        .argument("low", ArgumentType::Number, "The lower bound. NULL is no bound.")
        .must("be a number or NULL", is_number)
        .argument("high", ArgumentType::Number, "The upper bound, which must not be below `low`. NULL is no bound.")
        .must("be a number or NULL", is_number)
        .example_over("clamped_sum(charge, 0, 10)", "", "hour, charge", "(1, 6), (2, 7), (3, -4), (4, -9), (5, 2)")
        .kernel(|call| {
            in_order(constant_number(call, 1), constant_number(call, 2))?;
            let kernel = clamped(call, false)?;
            if call.constants[1..].iter().all(Option::is_some) {
                return Ok(kernel);
            }
            Ok(with_prepare(kernel, |args, filter| {
                let [low, high] = [1, 2].map(|index| args[index].as_primitive::<Float64Type>());
                for (row, (low, high)) in low.iter().zip(high).enumerate() {
                    if filter.is_none_or(|filter| filter.is_valid(row)) {
                        in_order(low, high)?;
                    }
                }
                Ok(args)
            }))
        }),
        Declaration::new("segmented_sum", sections::SUMS, "`x` where `reset` is true, and otherwise `prev + x`, from 0.")
            .argument("x", ArgumentType::Number, "The values. NULL counts as 0.")
            .argument("reset", ArgumentType::Boolean, "Whether the sum starts again with this row. NULL is false.")
            .reads_null_rows()
            .example_over(
                "segmented_sum(km, refuelled)",
                "",
                "trip, km, refuelled",
                "(1, 120, false), (2, 300, false), (3, 80, true), (4, 45, false)",
            )
            .kernel(|call| {
                let inputs = [Input::or(call, 0, 0.0), Input::or(call, 1, 0.0)];
                vector_kernel(SegmentedSum, VectorSpec::new(inputs), call)
            }),
    ]
}

#[inline(always)]
fn in_order(low: Option<f64>, high: Option<f64>) -> Result<()> {
    match (low, high) {
        (Some(low), Some(high)) if low > high => exec_err!(
            "clamped_sum: low must not be above high, but low is {low} and high is {high}"
        ),
        _ => Ok(()),
    }
}

fn clamped(call: &Call, cusum: bool) -> Result<Arc<dyn Kernel>> {
    let row = move |[x, second, high]: [Option<f64>; 3]| {
        let (x, high) = (x.unwrap_or(0.0), high.unwrap_or(f64::NAN));
        if cusum {
            (x - second.unwrap_or(0.0), 0.0, high)
        } else {
            (x, second.unwrap_or(f64::NEG_INFINITY), high)
        }
    };
    let careful = numeric_kernel(call, Clamped, 1, row, |clamped, frame| {
        Some(clamped.apply(frame, &0.0))
    })?;
    let x = Input::Required(0);
    if cusum {
        let inputs = [x, Input::or(call, 1, 0.0)];
        let careful = with_scanner(careful, move || {
            input_scanner(RunningClamped::default(), inputs)
        });
        return with_fallback(FiniteCusum, VectorSpec::new(inputs), careful, call);
    }
    let (low, high) = (
        Input::or(call, 1, f64::NEG_INFINITY),
        Input::or(call, 2, f64::INFINITY),
    );
    // The scanner keeps a sum that is NaN, which an infinite bound would replace.
    let inputs = [x, low, Input::or(call, 2, f64::NAN)];
    let careful = with_scanner(careful, move || {
        input_scanner(RunningClamped::default(), inputs)
    });
    with_fallback(
        FiniteClamped,
        VectorSpec::new([x, low, high]),
        careful,
        call,
    )
}
