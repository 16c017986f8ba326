//! `count` from running counts of the NULL bitmap: from the first row, and over fixed frames.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::double_scanner::complete_rows;
use super::{Parts, RowPartitioning, Scanner, scanner_from};
use crate::algebra::number::with_widest_vectors;
use crate::frames::FrameShape;

/// Counts the rows whose first argument is not NULL.
pub(super) fn count_scanner() -> Box<dyn Scanner> {
    scanner_from(0_i64, |rows, states| {
        let present = complete_rows(&rows.args[..1], rows.filter);
        let mut counts = Vec::with_capacity(rows.partitions.len() + 8);
        match rows.partitions {
            RowPartitioning::Starts(starts) => states.for_each_stretch(starts, |count, rows| {
                *count = append_counts(present.as_ref(), rows, *count, &mut counts);
            }),
            partitions => states.for_each(partitions, |count, row| {
                *count += i64::from(present.as_ref().is_none_or(|rows| rows.is_valid(row)));
                counts.push(*count);
            }),
        }
        Ok(Arc::new(Int64Array::from(counts)))
    })
}

/// The counts of fixed frames, each as a difference of two running counts.
pub(super) fn fixed_counts(parts: &Parts) -> Result<Option<ArrayRef>> {
    let FrameShape::Fixed { first, length } = parts.frames.shape() else {
        return Ok(None);
    };
    let rows = parts.parts.last().map_or(0, |last| last.rows.end);
    parts
        .budget
        .reserve((rows + parts.frames.len()) * size_of::<i64>())?;
    // How many rows count before each one.
    let mut before = Vec::with_capacity(rows + 9);
    before.push(0);
    for part in &parts.parts {
        append_counts(
            part.present().as_ref(),
            0..part.rows.len(),
            before[part.rows.start],
            &mut before,
        );
    }
    let mut counts = Vec::with_capacity(parts.frames.len());
    for segment in parts.frames.segments() {
        let (rows, wanted, uncut) = (&segment.rows, &segment.wanted, segment.uncut(first, length));
        let edge = |row: usize, by: i64| {
            (row as i64 + by).clamp(rows.start as i64, rows.end as i64) as usize
        };
        let count = |row| before[edge(row, first + length as i64)] - before[edge(row, first)];
        counts.extend((wanted.start..uncut.start).map(count));
        let (starts, ends) = (
            &before[edge(uncut.start, first)..],
            &before[edge(uncut.start, first + length as i64)..],
        );
        counts.extend(
            ends[..uncut.len()]
                .iter()
                .zip(starts)
                .map(|(end, start)| end - start),
        );
        counts.extend((uncut.end..wanted.end).map(count));
    }
    Ok(Some(Arc::new(Int64Array::from(counts))))
}

/// Appends the running count of some `rows`, and gives the last. `count` rows counted before them.
fn append_counts(
    present: Option<&NullBuffer>,
    rows: Range<usize>,
    count: i64,
    counts: &mut Vec<i64>,
) -> i64 {
    let before = counts.len();
    match present {
        Some(present) => count_bits(present, rows.start, rows.len(), count, counts),
        None => counts.extend((0..rows.len() as i64).map(|row| count + row + 1)),
    }
    counts.truncate(before + rows.len());
    counts[before..].last().copied().unwrap_or(count)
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
