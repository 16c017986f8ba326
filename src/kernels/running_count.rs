//! `count` from the first row.

use std::sync::Arc;

use arrow::array::Int64Array;
use arrow::buffer::NullBuffer;

use super::double_scanner::complete_rows;
use super::{RowPartitioning, Scanner, scanner_from};
use crate::algebra::number::with_widest_vectors;

/// Counts the rows whose first argument is not NULL.
pub(super) fn count_scanner() -> Box<dyn Scanner> {
    scanner_from(0_i64, |rows, states| {
        let present = complete_rows(&rows.args[..1], rows.filter);
        let mut counts = Vec::with_capacity(rows.partitions.len() + 8);
        match rows.partitions {
            RowPartitioning::Starts(starts) => states.for_each_stretch(starts, |count, rows| {
                match &present {
                    Some(present) => {
                        count_bits(present, rows.start, rows.len(), *count, &mut counts)
                    }
                    None => counts.extend((0..rows.len() as i64).map(|row| *count + row + 1)),
                }
                counts.truncate(rows.end);
                *count = counts[rows].last().copied().unwrap_or(*count);
            }),
            partitions => states.for_each(partitions, |count, row| {
                *count += i64::from(present.as_ref().is_none_or(|rows| rows.is_valid(row)));
                counts.push(*count);
            }),
        }
        Ok(Arc::new(Int64Array::from(counts)))
    })
}

/// For each byte, how many of its bits are set up to and including each one.
static BITS_SO_FAR: [[u8; 8]; 256] = {
    let (mut table, mut place) = ([[0; 8]; 256], 0);
    while place < 256 * 8 {
        let (byte, bit) = (place / 8, place % 8);
        table[byte][bit] = (byte & ((2 << bit) - 1)).count_ones() as u8;
        place += 1;
    }
    table
};

/// Appends the running count of so many `rows` from `first` on, and up to 7 values more.
fn count_bits(
    present: &NullBuffer,
    first: usize,
    rows: usize,
    mut count: i64,
    counts: &mut Vec<i64>,
) {
    let words = present.buffer().bit_chunks(present.offset() + first, rows);
    with_widest_vectors(
        #[inline(always)]
        || {
            for (start, word) in (0..rows).step_by(64).zip(words.iter_padded()) {
                for &byte in &word.to_le_bytes()[..(rows - start).div_ceil(8).min(8)] {
                    let so_far = BITS_SO_FAR[usize::from(byte)];
                    counts.extend_from_slice(&so_far.map(|bits| count + i64::from(bits)));
                    count += i64::from(so_far[7]);
                }
            }
        },
    );
}
