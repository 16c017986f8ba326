//! Masks of rows. A mask is a `NullBuffer` in which the rows to leave out are null.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, NullBufferBuilder, UInt64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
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

/// Sets each of `values` to the second of `choices` or the first, by the bits from `first` on.
pub(crate) fn expand_bits<T: Copy>(
    bits: &BooleanBuffer,
    first: usize,
    choices: [T; 2],
    values: &mut [T],
) {
    let quads: [[T; 4]; 16] =
        std::array::from_fn(|bits| std::array::from_fn(|bit| choices[bits >> bit & 1]));
    let words = bits.inner().bit_chunks(bits.offset() + first, values.len());
    for (values, mut word) in values.chunks_mut(64).zip(words.iter_padded()) {
        let (whole, rest) = values.as_chunks_mut();
        for quad in whole {
            *quad = quads[word as usize & 15];
            word >>= 4;
        }
        rest.copy_from_slice(&quads[word as usize & 15][..rest.len()]);
    }
}

/// [`expand_bits`] of all bits.
pub(crate) fn expanded_bits<T: Copy>(bits: &BooleanBuffer, choices: [T; 2]) -> Vec<T> {
    let mut values = vec![choices[0]; bits.len()];
    expand_bits(bits, 0, choices, &mut values);
    values
}

/// The mask of so many rows that leaves out the `missing` ones, if there are any.
pub(crate) fn all_but(missing: &[usize], rows: usize) -> Option<NullBuffer> {
    let mut valid = NullBufferBuilder::new(rows);
    valid.append_n_non_nulls(rows);
    missing.iter().for_each(|&row| valid.set_bit(row, false));
    valid.finish()
}
