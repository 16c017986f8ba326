//! The shape of a window's frames, and the rows of a piece that they are over.

use std::ops::Range;

use crate::algebra::number::with_widest_vectors;
use crate::algorithms::pivoted::{Span, roundest};

/// What is known of all frames of a window before any row is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FrameShape {
    /// `length` rows, the first of which is `first` rows after the current one (so usually
    /// negative). Cut short, or empty, near the ends of a partition.
    Fixed { first: i64, length: usize },
    /// Both ends move, by the order key. With a calendar, either may briefly move backwards.
    Sliding,
    /// From the partition's first row. The pivot is the start: a prefix scan.
    Growing,
    /// To the partition's last row. The pivot is the end: a suffix scan.
    Shrinking,
    /// The whole partition. The pivot is the start: one reduction.
    Whole,
}

impl FrameShape {
    /// The shape that is left when some rows are taken out.
    pub fn filtered(self) -> Self {
        match self {
            Self::Fixed { .. } => Self::Sliding,
            other => other,
        }
    }
}

/// The rows of one partition that are in a piece.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PieceSegment {
    /// Where they are in the piece.
    pub rows: Range<usize>,
    /// Those among them that get a result. Every row of their frames is in `rows`, or carried.
    pub wanted: Range<usize>,
    /// How many rows of the partition come before `rows`.
    pub skipped: usize,
}

impl PieceSegment {
    /// For a [`FrameShape::Fixed`]: the wanted rows whose frames are not cut short.
    pub fn uncut(&self, first: i64, length: usize) -> Range<usize> {
        let wanted =
            |row: i64| row.clamp(self.wanted.start as i64, self.wanted.end as i64) as usize;
        let start = wanted(self.rows.start as i64 - first);
        start..wanted(self.rows.end as i64 + 1 - first - length as i64).max(start)
    }

    /// The pivot of a frame of `length` rows that begins at `start`.
    pub fn pivot(&self, start: usize, length: usize) -> usize {
        let place = start - self.rows.start + self.skipped;
        start + (place.next_multiple_of(length) - place)
    }

    /// Appends `count` frames that slide by one row, from `first` on, with the pivots that
    /// [`Self::set_pivots`] would give them.
    pub fn push_sliding(&self, first: Range<usize>, count: usize, spans: &mut Vec<Span>) {
        let to_place = self.skipped.wrapping_sub(self.rows.start);
        let (mut start, last, length) = (first.start, first.start + count, first.len());
        while start < last {
            // A pivot stays until the frame leaves it, or reaches a rounder place.
            let place = start.wrapping_add(to_place);
            let pivot = roundest(place, place + length);
            let rounder = pivot + (pivot & pivot.wrapping_neg());
            let frames = (pivot + 1)
                .min(rounder.saturating_sub(length))
                .max(place + 1)
                - place;
            let (starts, pivot) = (
                start..last.min(start + frames),
                pivot.wrapping_sub(to_place),
            );
            start = starts.end;
            spans.extend(starts.map(|start| Span {
                start,
                pivot,
                end: start + length,
            }));
        }
    }

    /// Gives consecutive frames their pivots, and makes empty those that start after their end.
    ///
    /// Pivots are counted from the partition's first row, so that they are the same however the
    /// partition is cut.
    pub fn set_pivots(&self, shape: FrameShape, spans: &mut [Span]) {
        let to_place = self.skipped.wrapping_sub(self.rows.start);
        #[inline(always)]
        fn each(spans: &mut [Span], to_place: usize, mut pivot: impl FnMut(usize, usize) -> usize) {
            for span in spans {
                span.end = span.end.max(span.start);
                let [start, end] = [span.start, span.end].map(|row| row.wrapping_add(to_place));
                span.pivot = pivot(start, end).wrapping_sub(to_place);
            }
        }
        let mut block = 0;
        match shape {
            FrameShape::Growing | FrameShape::Whole => each(spans, to_place, |start, _| start),
            FrameShape::Shrinking => each(spans, to_place, |_, end| end),
            // Processors that have those vectors also count leading zeros in one cycle.
            FrameShape::Sliding => with_widest_vectors(
                #[inline(always)]
                || each(spans, to_place, roundest),
            ),
            FrameShape::Fixed { length, .. } => each(spans, to_place, |start, end| {
                if block < start {
                    block = start.next_multiple_of(length);
                }
                block.min(end)
            }),
        }
    }
}
