//! `continued_fraction` and `linear_fractional`.

use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::Recurrence;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::constant_number;
use crate::kernels::scalar::numeric_kernel;
use crate::recurrences::{ContinuedFraction, LinearFractional};

/// `x + 1 / prev`, from infinity.
pub fn continued_fraction(x: Expr) -> Expr {
    FAMILY.call("continued_fraction", [x])
}

/// `(a * prev + b) / (c * prev + d)`, from the constant `initial`.
pub fn linear_fractional(a: Expr, b: Expr, c: Expr, d: Expr, initial: Expr) -> Expr {
    FAMILY.call("linear_fractional", [a, b, c, d, initial])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    vec![
        Declaration::new(
            "continued_fraction",
            sections::FILTERS,
            "`x + 1 / prev`, from infinity. The frame's last value is the outermost term.",
        )
        .argument("x", ArgumentType::Number, "The terms.")
        .example_over("continued_fraction(term)", "", "i, term", "(1, 1), (2, 15), (3, 7), (4, 3)")
        .kernel(|call| {
            let row = |[x]: [Option<f64>; 1]| x.unwrap_or(0.0);
            numeric_kernel(call, ContinuedFraction, 1, row, #[inline(always)] |fraction, frame| Some(fraction.apply(frame, &f64::INFINITY)))
        }),
        Declaration::new(
            "linear_fractional",
            sections::FILTERS,
            "`(a * prev + b) / (c * prev + d)`. An infinite state goes to `a / c`. A row with a NULL \
             coefficient is skipped, and one that is not finite gives NaN.",
        )
        .argument("a", ArgumentType::Number, "The multiple of the state above the line.")
        .argument("b", ArgumentType::Number, "What is added above the line.")
        .argument("c", ArgumentType::Number, "The multiple of the state below the line.")
        .argument("d", ArgumentType::Number, "What is added below the line.")
        .argument("initial", ArgumentType::Number, "The state before the frame's first row: a constant.")
        .constant()
        .example_over("linear_fractional(ohms, 0, 1, ohms, 60)", "", "i, ohms", "(1, 60), (2, 20), (3, 4)")
        .kernel(|call| {
            let initial = constant_number(call, 4);
            let row = |[a, b, c, d]: [Option<f64>; 4]| [a.unwrap_or(0.0), b.unwrap_or(0.0), c.unwrap_or(0.0), d.unwrap_or(0.0)];
            numeric_kernel(call, LinearFractional, 4, row, #[inline(always)] move |fraction, frame| Some(fraction.apply(frame, &initial?)))
        }),
    ]
}
