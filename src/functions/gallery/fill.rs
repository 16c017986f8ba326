//! `fill_forward` and `fill`.

use std::sync::Arc;

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::linear::SCALE;
use super::sections;
use crate::algebra::combinators::{Segment, Segmented};
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::fill_forward::fill_forward_kernel;
use crate::kernels::interpolation::interpolation_kernel;
use crate::kernels::scalar::numeric_kernel;
use crate::kernels::{Call, Kernel};
use crate::recurrences::Linear;

/// The last `x` of the frame that is not NULL.
pub fn fill_forward(x: Expr) -> Expr {
    FAMILY.call("fill_forward", [x])
}

/// `fill_forward` with all its arguments: `coalesce(x, shift + scale * prev)`.
pub fn fill_forward_scaled(x: Expr, scale: Expr, shift: Option<Expr>) -> Expr {
    FAMILY.call("fill_forward", [x, scale].into_iter().chain(shift))
}

/// `x`, with its NULLs interpolated linearly along `key`, over the whole partition.
pub fn fill(x: Expr, key: Expr) -> Expr {
    FAMILY.call("fill", [x, key])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    vec![
        Declaration::new(
            "fill_forward",
            sections::FILLS,
            "`coalesce(x, shift + scale * prev)`, from NULL: the last value of the frame, brought up to \
             date. The frame limits how far a value is carried.",
        )
        .argument("x", ArgumentType::AnyAlone, "The values. As the only argument it may have any type, which the result keeps.")
        .argument("scale", ArgumentType::Number, SCALE)
        .skippable("1")
        .argument("shift", ArgumentType::Number, "What this row adds to a value that is carried. NULL counts as 0.")
        .optional()
        .returns(|types| types[0].clone())
        .example_over("fill_forward(reading)", "ROWS 2 PRECEDING", "hour, reading", "(1, 7), (2, NULL), (3, NULL), (4, NULL), (5, 9)")
        .kernel(kernel),
        Declaration::new(
            "fill",
            sections::FILLS,
            "`x`, or where it is NULL, the point on the line between the values before and after it. Before the \
             first value and after the last, the line through the nearest two goes on; a lone value is repeated. \
             It reads the whole partition, whatever the frame, and is a window function only, with no FILTER.",
        )
        .argument(
            "x",
            ArgumentType::Measurable,
            "Numbers, dates or times. The result keeps their type, so cast integers to DOUBLE to get fractions. \
             It is NULL where the type cannot hold it.",
        )
        .argument(
            "key",
            ArgumentType::Measurable,
            "What to measure along; by default the window's ORDER BY. `fill(x ORDER BY key)` is the same. A row \
             whose key is NULL or not finite keeps its `x`, and fills no other.",
        )
        .optional()
        .returns(|types| types[0].clone())
        .reads_own_row()
        .reads_order_key()
        .example_over("fill(reading)", "", "hour, reading", "(1, 7.0), (2, NULL), (4, NULL), (5, 9.0), (6, NULL)")
        .kernel(|call| match call.types.len() {
            1 => plan_err!("fill needs its key here, as in fill(x, day)"),
            _ => Ok(interpolation_kernel()),
        }),
    ]
}

fn kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    if call.types.len() == 1 {
        return fill_forward_kernel(call);
    }
    let row = |[x, scale, shift]: [Option<f64>; 3]| match x {
        Some(x) => Segment::Restart(x.into()),
        None => Segment::Continue((shift.unwrap_or(0.0), scale.unwrap_or(1.0))),
    };
    numeric_kernel(call, Segmented(Linear), 0, row, |_, frame| match *frame {
        Segment::Restart(value) => Some(f64::from(value)),
        Segment::Continue(_) => None,
    })
}
