//! Masks of rows. A mask is a `NullBuffer` in which the rows to leave out are null.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::take;
use datafusion::common::Result;

/// The column without the rows that `rows` marks as null.
pub(crate) fn filter_rows(column: &ArrayRef, rows: Option<&NullBuffer>) -> Result<ArrayRef> {
    Ok(match rows.filter(|rows| rows.null_count() > 0) {
        // Where most rows stay, Arrow's filter copies them run by run, which is slower.
        Some(rows) => {
            let rows = rows.valid_indices().map(|row| row as u64);
            take(column, &UInt64Array::from(Vec::from_iter(rows)), None)?
        }
        None => Arc::clone(column),
    })
}

/// Marks as null the rows in which any column is NULL.
pub(crate) fn present_in_all(columns: &[ArrayRef]) -> Option<NullBuffer> {
    columns.iter().fold(None, |present, column| {
        NullBuffer::union(present.as_ref(), column.logical_nulls().as_ref())
    })
}

/// Marks as null the rows for which a FILTER's condition is false or NULL.
pub(crate) fn filter_mask(condition: &ArrayRef) -> NullBuffer {
    let Some(condition) = condition.as_boolean_opt() else {
        return NullBuffer::new_null(condition.len());
    };
    match condition.nulls() {
        Some(nulls) => NullBuffer::new(condition.values() & nulls.inner()),
        None => NullBuffer::new(condition.values().clone()),
    }
}

/// The rows that a mask does not mark as null.
pub(crate) fn rows_in(count: usize, present: Option<&NullBuffer>) -> impl Iterator<Item = usize> {
    (0..count).filter(move |&row| present.is_none_or(|present| present.is_valid(row)))
}

/// Calls `visit` with the place of each NULL among `count` rows of `nulls`, from its row `first` on.
#[inline(always)]
pub(crate) fn for_each_null(
    nulls: &NullBuffer,
    first: usize,
    count: usize,
    mut visit: impl FnMut(usize),
) {
    let words = nulls.buffer().bit_chunks(nulls.offset() + first, count);
    for (start, word) in (0..count).step_by(64).zip(words.iter_padded()) {
        let mut absent = !word & (u64::MAX >> 64_usize.saturating_sub(count - start));
        while absent != 0 {
            visit(start + absent.trailing_zeros() as usize);
            absent &= absent - 1;
        }
    }
}

/// Puts `default` in those of `values` that `nulls` marks, from its row `first` on.
pub(crate) fn fill_nulls<T: Copy>(nulls: &NullBuffer, first: usize, default: T, values: &mut [T]) {
    for_each_null(nulls, first, values.len(), |row| values[row] = default);
}
