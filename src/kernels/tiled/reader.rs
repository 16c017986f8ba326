//! Reads rows of the first argument from the batches of a piece.

use std::ops::Range;

use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::datatypes::ArrowNativeType;

use crate::algorithms::simd::{FrameTile, WIDEST};
use crate::columns::{for_each_null, raw_values};
use crate::kernels::Parts;

struct BatchValues<T: ArrowNativeType> {
    rows: Range<usize>,
    values: ScalarBuffer<T>,
    present: Option<NullBuffer>,
}

/// Reads tiles in place where it can, and by copying where it must.
pub(super) struct RowReader<T: ArrowNativeType> {
    batches: Vec<BatchValues<T>>,
    absent: T,
    copy: Vec<T>,
}

impl<T: ArrowNativeType> RowReader<T> {
    /// `absent` stands for a row that is skipped, or lies outside its partition.
    pub fn new(parts: &Parts, absent: T) -> Self {
        let batches = parts.parts.iter().map(|part| BatchValues {
            rows: part.rows.clone(),
            values: raw_values(&part.args[0]),
            present: part.present(),
        });
        Self {
            batches: batches.collect(),
            absent,
            copy: Vec::new(),
        }
    }

    /// The tile of `rows`, of which only those in `partition` count, and its longest run of absent rows.
    pub fn read(
        &mut self,
        rows: Range<i64>,
        partition: &Range<usize>,
        frames: usize,
    ) -> (FrameTile<'_, T>, usize) {
        let inside = |row: i64| row.clamp(partition.start as i64, partition.end as i64) as usize;
        let (mut row, end) = (inside(rows.start), inside(rows.end));
        let count = (rows.end - rows.start) as usize;
        let batches = &self.batches[self.batches.partition_point(|batch| batch.rows.end <= row)..];
        if let [batch, ..] = batches
            && end - row == count
            && batch.present.is_none()
            && end + WIDEST <= batch.rows.end
        {
            let rest = &batch.values[row - batch.rows.start..];
            let (rows, upcoming) = (&rest[..count + WIDEST], &rest[count..]);
            return (
                FrameTile {
                    frames,
                    rows,
                    upcoming,
                },
                0,
            );
        }
        let (copy, absent) = (&mut self.copy, self.absent);
        let (mut gaps, mut upcoming) = (Gaps::default(), &[][..]);
        copy.clear();
        copy.reserve(count + WIDEST);
        copy.resize(
            (row as i64 - rows.start).clamp(0, count as i64) as usize,
            absent,
        );
        gaps.add(0..copy.len());
        for batch in batches {
            if row == end {
                break;
            }
            let (from, before) = (row - batch.rows.start, copy.len());
            let (values, rest) = batch.values[from..].split_at(end.min(batch.rows.end) - row);
            copy.extend_from_slice(values);
            if let Some(present) = &batch.present {
                for_each_null(present, from, values.len(), |row| {
                    copy[before + row] = absent;
                    gaps.add(before + row..before + row + 1);
                });
            }
            (row, upcoming) = (row + values.len(), rest);
        }
        gaps.add(copy.len()..count);
        copy.resize(count + WIDEST, absent);
        (
            FrameTile {
                frames,
                rows: copy,
                upcoming,
            },
            gaps.longest,
        )
    }
}

/// Measures the runs of absent rows, which it is given in order.
#[derive(Default)]
struct Gaps {
    latest: Range<usize>,
    longest: usize,
}

impl Gaps {
    #[inline(always)]
    fn add(&mut self, rows: Range<usize>) {
        let goes_on = rows.start == self.latest.end;
        self.latest =
            std::hint::select_unpredictable(goes_on, self.latest.start, rows.start)..rows.end;
        self.longest = self.longest.max(self.latest.end - self.latest.start);
    }
}
