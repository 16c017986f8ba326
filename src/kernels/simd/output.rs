//! The results of a vector recurrence, on their way to a column.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, NullBufferBuilder, StructArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::element::ArrowElement;
use crate::algorithms::simd::TileResults;
use crate::columns::{any_value, from_raw_values};
use crate::kernels::Evaluated;

/// The column of one result, or the struct of several. The values of NULLs must be 0.
pub(super) fn result_column<E: ArrowElement>(
    mut columns: Vec<Vec<E>>,
    nulls: Option<NullBuffer>,
    kind: &DataType,
    has_suspects: bool,
) -> Result<ArrayRef> {
    let may_have_nan = |values: &&mut Vec<E>| {
        has_suspects && E::TYPE.is_floating() && any_value(values, E::is_suspect)
    };
    for values in columns.iter_mut().filter(may_have_nan) {
        values
            .iter_mut()
            .for_each(|value| *value = value.canonical());
    }
    let DataType::Struct(fields) = kind else {
        return from_raw_values(columns.swap_remove(0), nulls, kind);
    };
    let each = (columns.into_iter().zip(fields))
        .map(|(values, field)| from_raw_values(values, nulls.clone(), field.data_type()));
    let columns = each.collect::<Result<_>>()?;
    Ok(Arc::new(StructArray::try_new(
        fields.clone(),
        columns,
        nulls,
    )?))
}

/// Collects the results of tiles.
pub(super) struct TileCollector<E> {
    pub columns: Vec<Vec<E>>,
    pub nulls: NullBufferBuilder,
    /// False only if no result [is suspect](ArrowElement::is_suspect).
    pub has_suspects: bool,
}

impl<E: ArrowElement> TileCollector<E> {
    pub fn new(outputs: usize, frames: usize) -> Self {
        Self {
            columns: (0..outputs).map(|_| Vec::with_capacity(frames)).collect(),
            nulls: NullBufferBuilder::new(frames),
            // Integers have no NaN to mend, so they are looked at only if a fallback asks.
            has_suspects: !E::TYPE.is_floating(),
        }
    }

    /// Appends some frames of a tile.
    pub fn extend(&mut self, results: &TileResults<E>, frames: Range<usize>) {
        let nulls = results.nulls().map(|nulls| &nulls[frames.clone()]);
        for (output, column) in self.columns.iter_mut().enumerate() {
            let before = column.len();
            column.extend_from_slice(&results.column(output)[frames.clone()]);
            let values = &mut column[before..];
            for (value, &is_null) in values.iter_mut().zip(nulls.unwrap_or_default()) {
                *value = if is_null { E::default() } else { *value };
            }
            self.has_suspects = self.has_suspects || any_value(values, E::is_suspect);
        }
        match nulls {
            None => self.nulls.append_n_non_nulls(frames.len()),
            Some(nulls) if nulls.len() < 64 => {
                nulls.iter().for_each(|null| self.nulls.append(!null))
            }
            Some(nulls) => {
                let valid = BooleanBuffer::collect_bool(nulls.len(), |frame| !nulls[frame]);
                self.nulls.append_buffer(&valid.into());
            }
        }
    }

    pub fn finish(mut self, kind: &DataType) -> Result<Evaluated> {
        let nulls = self.nulls.finish().filter(|nulls| nulls.null_count() > 0);
        Ok(Evaluated {
            column: result_column(self.columns, nulls, kind, self.has_suspects)?,
            finite: !self.has_suspects,
        })
    }
}
