//! `product`, `linear_recurrence` and `scaled_lag`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;
use datafusion::logical_expr::Expr;

use super::arguments::{Kind, constant_number};
use super::declaration::Declaration;
use super::numeric::{Output, numeric};
use super::{call, sections};
use crate::Recurrence;
use crate::functions::native::{doubles, values_of};
use crate::functions::{Function, Kernel, Needs, Piece};
use crate::recurrences::{Linear, PRODUCT, Wide};

/// The product of `x`.
pub fn product(x: Expr) -> Expr {
    call("product", [x])
}

/// `x + scale * prev`, from the constant `initial`, or from 0.
pub fn linear_recurrence(x: Expr, scale: Expr, initial: Option<Expr>) -> Expr {
    call("linear_recurrence", [x, scale].into_iter().chain(initial))
}

/// `x` of the row before the frame, times every `scale` in it.
pub fn scaled_lag(x: Expr, scale: Expr) -> Expr {
    call("scaled_lag", [x, scale])
}

pub(super) const SCALE: &str = "What this row multiplies the state by. NULL counts as 1.";

pub(super) fn functions() -> Vec<Function> {
    vec![
        Declaration::new(
            "product",
            sections::SUMS,
            "The product of the values. Nothing overflows or vanishes on the way to a result that fits.",
        )
        .argument("x", Kind::Number, "The values.")
        .example_over("product(growth)", "ROWS 1 PRECEDING", "day, growth", "(1, 1.5), (2, 0), (3, 2), (4, 1.25)")
        .kernel(|call| {
            let row = |[x]: [Option<f64>; 1]| Wide::from(x.unwrap_or(1.0));
            numeric(call, PRODUCT, 1, row, |_, &product| Some(f64::from(product)))
        }),
        Declaration::new(
            "linear_recurrence",
            sections::SUMS,
            "`x + scale * prev`: a sum in which each row rescales what came before it, as a share split \
             or an interest rate does.",
        )
        .argument("x", Kind::Number, "What this row adds. NULL counts as 0.")
        .argument("scale", Kind::Number, SCALE)
        .argument("initial", Kind::Number, "The state before the frame's first row: a constant, by default 0.")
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
            let initial = initial.map(Wide::from);
            let row = |[x, scale]: [Option<f64>; 2]| (x.unwrap_or(0.0), scale.unwrap_or(1.0));
            numeric(call, Linear, 0, row, #[inline(always)] move |linear, frame| Some(f64::from(linear.apply(frame, &initial?))))
        }),
        Declaration::new(
            "scaled_lag",
            sections::FILLS,
            "`x` of the row before the frame, times every `scale` in the frame: an old price in today's \
             units. NULL if there is no such row, or if the frame is empty. A window function only, \
             with no FILTER.",
        )
        .argument("x", Kind::Number, "The values.")
        .argument("scale", Kind::Number, SCALE)
        .reads_row_before()
        .reads_null_rows()
.example_over(
            "scaled_lag(price, adjustment)",
            "ROWS 1 PRECEDING",
            "day, price, adjustment",
            "(1, 100, 1), (2, 104, 1), (3, 51, 0.5), (4, 53, 1)",
        )
        .kernel(|call| {
            let row = |[_, scale]: [Option<f64>; 2]| Wide::from(scale.unwrap_or(1.0));
            Ok(Arc::new(ScaledLag(numeric(call, PRODUCT, 0, row, |_, &product| Some(product))?)))
        }),
    ]
}

/// Two doubles for each frame, which only [`ScaledLag`] reads.
impl Output for Wide {
    fn column(values: Vec<Wide>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let words = values.into_iter().flat_map(Wide::to_words).collect();
        Ok(Arc::new(arrow::array::Float64Array::try_new(
            words,
            nulls.map(|nulls| nulls.expand(2)),
        )?))
    }
}

/// Multiplies the product of each frame's scales by the value before the frame.
#[derive(Debug)]
struct ScaledLag(Arc<dyn Kernel>);

impl Kernel for ScaledLag {
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let (x, products) = (&piece.args[0], self.0.evaluate(piece)?);
        let before = |(frame, row): (usize, Option<usize>)| {
            row.filter(|&row| x.is_valid(row) && products.is_valid(2 * frame))
        };
        let rows: Vec<_> = piece.frames.rows_before().enumerate().map(before).collect();
        let (values, words) = (values_of(x), values_of(&products).as_chunks().0);
        let scaled = |(row, &words): (&Option<usize>, &[f64; 2])| {
            row.map_or(0.0, |row| {
                f64::from(Wide::from_words(words) * values[row].into())
            })
        };
        doubles(
            rows.iter().zip(words).map(scaled).collect(),
            Some(rows.iter().map(Option::is_some).collect()),
        )
    }

    fn describe(&self) -> String {
        self.0.describe()
    }

    fn needs(&self) -> Needs {
        match self.0.needs() {
            Needs::Partition => Needs::Partition,
            _ => Needs::RowBefore,
        }
    }
}
