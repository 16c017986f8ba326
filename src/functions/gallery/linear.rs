//! `product`, `linear_recurrence` and `scaled_lag`.

use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::Recurrence;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::double_scanner::{double_scanner, input_scanner};
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::scaled_lag::scaled_lag_kernel;
use crate::kernels::simd::{Input, VectorSpec, with_fallback};
use crate::kernels::{constant_number, with_scanner};
use crate::recurrences::{FiniteLinear, FiniteProduct, Linear, PRODUCT, RunningLinear, Wide};

/// The product of `x`.
pub fn product(x: Expr) -> Expr {
    FAMILY.call("product", [x])
}

/// `x + scale * prev`, from the constant `initial`, or from 0.
pub fn linear_recurrence(x: Expr, scale: Expr, initial: Option<Expr>) -> Expr {
    FAMILY.call("linear_recurrence", [x, scale].into_iter().chain(initial))
}

/// `x` of the row before the frame, times every `scale` in it.
pub fn scaled_lag(x: Expr, scale: Expr) -> Expr {
    FAMILY.call("scaled_lag", [x, scale])
}

pub(super) const SCALE: &str = "What this row multiplies the state by. NULL counts as 1.";

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    vec![
        Declaration::new(
            "product",
            sections::SUMS,
            "The product of the values. Nothing overflows or vanishes on the way to a result that fits.",
        )
        .argument("x", ArgumentType::Number, "The values.")
        .example_over("product(growth)", "ROWS 1 PRECEDING", "day, growth", "(1, 1.5), (2, 0), (3, 2), (4, 1.25)")
        .kernel(|call| {
            let row = |[x]: [Option<f64>; 1]| Wide::from(x.unwrap_or(1.0));
            let careful = numeric_kernel(call, PRODUCT, 1, row, |_, &product| Some(f64::from(product)))?;
            let careful = with_scanner(careful, || double_scanner::<_, 1>(RunningLinear::new(1.0)));
            with_fallback(FiniteProduct, VectorSpec::of_arguments(1), careful, call)
        }),
        Declaration::new(
            "linear_recurrence",
            sections::SUMS,
            "`x + scale * prev`: a sum in which each row rescales what came before it, as a share split \
             or an interest rate does.",
        )
        .argument("x", ArgumentType::Number, "What this row adds. NULL counts as 0.")
        .argument("scale", ArgumentType::Number, SCALE)
        .argument("initial", ArgumentType::Number, "The state before the frame's first row: a constant, by default 0.")
        .optional()
        .constant()
        .reads_null_rows()
        .example_over(
            "linear_recurrence(volume, split)",
            "ROWS 2 PRECEDING",
            "day, volume, split",
            "(1, 100, 1), (2, 50, 1), (3, 80, 2), (4, 70, 1)",
        )
        .kernel(|call| {
            // A NULL start stays NULL, whatever is added to it.
            let initial = if call.types.len() > 2 { constant_number(call, 2) } else { Some(0.0) };
            let start = initial.map(Wide::from);
            let row = |[x, scale]: [Option<f64>; 2]| (x.unwrap_or(0.0), scale.unwrap_or(1.0));
            let careful = numeric_kernel(call, Linear, 0, row, #[inline(always)] move |linear, frame| Some(f64::from(linear.apply(frame, &start?))))?;
            let Some(initial) = initial else { return Ok(careful) };
            let inputs = [Input::or(call, 0, 0.0), Input::or(call, 1, 1.0)];
            let careful = with_scanner(careful, move || input_scanner(RunningLinear::new(initial), inputs));
            with_fallback(FiniteLinear { initial }, VectorSpec::new(inputs), careful, call)
        }),
        Declaration::new(
            "scaled_lag",
            sections::FILLS,
            "`x` of the row before the frame, times every `scale` in the frame: an old price in today's \
             units. NULL if there is no such row, or if the frame is empty. A window function only, \
             with no FILTER.",
        )
        .argument("x", ArgumentType::Number, "The values.")
        .argument("scale", ArgumentType::Number, SCALE)
        .reads_row_before()
        .reads_null_rows()
        .example_over(
            "scaled_lag(price, adjustment)",
            "ROWS 1 PRECEDING",
            "day, price, adjustment",
            "(1, 100, 1), (2, 104, 1), (3, 51, 0.5), (4, 53, 1)",
        )
        .kernel(scaled_lag_kernel),
    ]
}
