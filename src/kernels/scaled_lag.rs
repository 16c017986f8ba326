//! The kernel of `scaled_lag`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use datafusion::common::{Result, internal_err};

use super::scalar::{FrameResult, numeric_kernel};
use super::{
    Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Needs, Parts, Piece, Scanner,
};
use crate::algorithms::Chain;
use crate::columns::{f64_column, f64_values};
use crate::recurrences::{PRODUCT, Wide};

pub(crate) fn scaled_lag_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    let row = |[_, scale]: [Option<f64>; 2]| Wide::from(scale.unwrap_or(1.0));
    let products = numeric_kernel(call, PRODUCT, 0, row, |_, &product| Some(product))?;
    Ok(Arc::new(ScaledLag(products)))
}

/// Two doubles for each frame, which only [`ScaledLag`] reads.
impl FrameResult for Wide {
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
    fn properties(&self) -> KernelProperties {
        let inner = self.0.properties();
        let needs = match inner.needs {
            Needs::Partition => Needs::Partition,
            _ => Needs::RowBefore,
        };
        KernelProperties { needs, ..inner }
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        scale_row_before(piece, &self.0.evaluate(piece)?)
    }

    fn describe(&self) -> String {
        self.0.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.0.prepare(args, filter)
    }

    fn evaluate_parts(&self, _: &Parts) -> Result<Option<Evaluated>> {
        Ok(None)
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let each = pieces.iter().zip(self.0.evaluate_along(chain, pieces)?);
        each.map(|(piece, products)| scale_row_before(piece, &products))
            .collect()
    }

    fn absorb(&self, _: &Piece) -> Result<Vec<Option<Carry>>> {
        internal_err!("scaled_lag has no carry")
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        None
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        // A queue does not hold the row before its frame.
        None
    }
}

fn scale_row_before(piece: &Piece, products: &ArrayRef) -> Result<ArrayRef> {
    let x = &piece.args[0];
    let before = |(frame, row): (usize, Option<usize>)| {
        row.filter(|&row| x.is_valid(row) && products.is_valid(2 * frame))
    };
    let rows: Vec<_> = piece.frames.rows_before().enumerate().map(before).collect();
    let (values, words) = (f64_values(x), f64_values(products).as_chunks().0);
    let scaled = |(row, &words): (&Option<usize>, &[f64; 2])| {
        row.map_or(0.0, |row| {
            f64::from(Wide::from_words(words) * values[row].into())
        })
    };
    f64_column(
        rows.iter().zip(words).map(scaled).collect(),
        Some(rows.iter().map(Option::is_some).collect()),
    )
}
