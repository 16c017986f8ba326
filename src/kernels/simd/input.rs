//! Stretches of a column of doubles for the vector lanes: in place, or copied where they must be.

use std::ops::Range;

use arrow::buffer::NullBuffer;

use crate::algorithms::lanes::{Line, MISSING};
use crate::columns::f64_values;
use crate::kernels::Parts;

/// Rows are fetched into the cache at least this many rows ahead, and for lines of up to so many.
const AHEAD: Range<usize> = 512..4096;

struct Doubles<'a> {
    rows: Range<usize>,
    values: &'a [f64],
    present: Option<NullBuffer>,
}

pub(super) struct SimdInput<'a> {
    parts: Vec<Doubles<'a>>,
    /// The part in which the last line began.
    current: usize,
    copy: Vec<f64>,
}

impl<'a> SimdInput<'a> {
    /// Lines of the first argument.
    pub fn new(parts: &'a Parts) -> Self {
        let parts = parts.parts.iter().map(|part| Doubles {
            rows: part.rows.clone(),
            values: f64_values(&part.args[0]),
            present: part.present(),
        });
        Self {
            parts: parts.collect(),
            current: 0,
            copy: Vec::new(),
        }
    }

    pub fn are_all_present(&self) -> bool {
        self.parts.iter().all(|part| part.present.is_none())
    }

    /// The `width` rows from `from` on. Rows outside `rows`, or not present, are missing.
    #[inline(always)]
    pub fn read(&mut self, from: i64, width: usize, rows: &Range<usize>) -> Line<'_> {
        let within = |row: i64| row.max(rows.start as i64).min(rows.end as i64) as usize;
        let rows = within(from)..within(from + width as i64);
        if !self.parts[self.current].rows.contains(&rows.start) {
            let before = self
                .parts
                .partition_point(|part| part.rows.end <= rows.start);
            self.current = before.min(self.parts.len() - 1);
        }
        let part = &self.parts[self.current];
        let first = rows.start - part.rows.start;
        let ahead = self.ahead(first + width.max(AHEAD.start));
        let ahead = ahead.filter(|_| width <= AHEAD.end).unwrap_or_default();
        if rows.len() == width && rows.end <= part.rows.end && part.present.is_none() {
            return Line {
                values: &part.values[first..][..width],
                gaps: false,
                ahead,
            };
        }
        Line {
            gaps: self.fill(from, width, rows),
            values: &self.copy,
            ahead,
        }
    }

    /// The values that come `skip` rows after the first of the current part.
    #[inline(always)]
    fn ahead(&self, skip: usize) -> Option<&'a [f64]> {
        let values = self.parts[self.current].values;
        match skip.checked_sub(values.len()) {
            None => values.get(skip..),
            Some(skip) => self.parts.get(self.current + 1)?.values.get(skip..),
        }
    }

    /// Copies `rows` to their places in the line that begins at `from`. Says whether it has gaps.
    fn fill(&mut self, from: i64, width: usize, rows: Range<usize>) -> bool {
        let (line, mut gaps) = (&mut self.copy, rows.len() < width);
        line.clear();
        line.reserve(width);
        let lead = (rows.start as i64 - from).clamp(0, width as i64);
        line.resize(lead as usize, MISSING);
        let parts = self.parts[self.current..].iter();
        for part in parts.take_while(|part| part.rows.start < rows.end) {
            let local = |row: usize| row.clamp(part.rows.start, part.rows.end) - part.rows.start;
            let (rows, before) = (local(rows.start)..local(rows.end), line.len());
            line.extend_from_slice(&part.values[rows.clone()]);
            if let Some(present) = &part.present {
                mark_missing(&mut line[before..], present, rows.start);
                gaps = true;
            }
        }
        line.resize(width, MISSING);
        gaps
    }
}

/// `values` are those of the rows from `first` on.
fn mark_missing(values: &mut [f64], present: &NullBuffer, first: usize) {
    let words = present
        .buffer()
        .bit_chunks(present.offset() + first, values.len());
    for (slots, word) in values.chunks_mut(64).zip(words.iter_padded()) {
        let mut absent = !word & (u64::MAX >> (64 - slots.len()));
        while absent != 0 {
            slots[absent.trailing_zeros() as usize] = MISSING;
            absent &= absent - 1;
        }
    }
}
