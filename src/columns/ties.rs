//! Which rows are equal to the row before them, from batch to batch.

use arrow::array::{Array, ArrayRef, BooleanBufferBuilder, make_comparator};
use arrow::buffer::BooleanBuffer;
use arrow::compute::SortOptions;
use arrow::compute::kernels::cmp;
use arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::common::Result;

use super::primitive::raw_values;
use crate::algebra::number::with_widest_vectors;

/// Compares each row of a stream's keys with the one before it.
#[derive(Debug, Default)]
pub(crate) struct TieFinder {
    /// The keys of the last row so far.
    last: Option<Vec<ArrayRef>>,
}

impl TieFinder {
    /// Marks those of the next `rows`, at least one, that tie with the row before. With no keys
    /// all rows tie, but for the stream's first.
    pub fn push(&mut self, keys: &[ArrayRef], rows: usize) -> Result<BooleanBuffer> {
        let slices = |from, rows| Vec::from_iter(keys.iter().map(|key| key.slice(from, rows)));
        let mut ties = BooleanBufferBuilder::new(rows);
        ties.append(match self.last.replace(slices(rows - 1, 1)) {
            Some(last) => equal_rows(&last, &slices(0, 1), 1)?.value(0),
            None => false,
        });
        let rises = |key| ascending_integers(key, SortOptions::default(), true);
        match keys.first() {
            None => ties.append_n(rows - 1, true),
            Some(key) if rises(key) => ties.append_n(rows - 1, false),
            Some(_) => {
                let (old, new) = (slices(0, rows - 1), slices(1, rows - 1));
                ties.append_buffer(&equal_rows(&old, &new, rows - 1)?);
            }
        }
        Ok(ties.finish())
    }
}

fn equal_rows(old: &[ArrayRef], new: &[ArrayRef], rows: usize) -> Result<BooleanBuffer> {
    let mut equal = BooleanBuffer::new_set(rows);
    for (old, new) in old.iter().zip(new) {
        let in_column = match cmp::not_distinct(old, new) {
            Ok(marks) => marks.values().clone(),
            // That kernel refuses nested types.
            Err(_) => {
                let compare = make_comparator(old, new, SortOptions::default())?;
                BooleanBuffer::collect_bool(rows, |row| compare(row, row).is_eq())
            }
        };
        equal = &equal & &in_column;
    }
    Ok(equal)
}

/// A quick check for the commonest keys: whether these are integers or times without NULLs, and
/// in order. With `strictly`, there must be no ties.
pub(crate) fn ascending_integers(column: &ArrayRef, options: SortOptions, strictly: bool) -> bool {
    fn ascending<T: ArrowNativeType + Ord>(values: &[T], reversed: bool, strictly: bool) -> bool {
        let (old, new) = (values, values.get(1..).unwrap_or_default());
        let (low, high) = if reversed { (new, old) } else { (old, new) };
        let pairs = low.iter().zip(high);
        with_widest_vectors(
            #[inline(always)]
            || match strictly {
                true => pairs.fold(true, |all, (low, high)| all & (low < high)),
                false => pairs.fold(true, |all, (low, high)| all & (low <= high)),
            },
        )
    }
    use DataType::*;
    match column.data_type() {
        _ if column.null_count() > 0 => false,
        Int64 | Date64 | Timestamp(..) => {
            ascending::<i64>(&raw_values(column), options.descending, strictly)
        }
        Int32 | Date32 => ascending::<i32>(&raw_values(column), options.descending, strictly),
        _ => false,
    }
}
