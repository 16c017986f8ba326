//! A SQL frame, and the rows that it covers.

use std::ops::{Range, RangeInclusive};

use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{WindowFrame, WindowFrameBound, WindowFrameUnits};

use super::axis::Axis;
use super::offset::Offset;
use super::offset_types::{negative_offset, unmeasurable_key};
use super::search::{Edge, partition_point};
use super::shape::{FrameShape, PieceSegment};
use crate::algorithms::pivoted::Span;

/// No partition has this many rows, so a longer `ROWS` offset is the same as this one.
pub(super) const FARTHEST_ROW: i64 = 1 << 61;

/// So many frames stay in the fastest cache.
pub(super) const FRAMES_A_PASS: usize = 512;

/// With fewer, it does not pay to ask whether their keys are evenly spaced.
const FEWEST_EVEN_FRAMES: usize = 64;

/// A window's frame, checked. An offset of `None` is unbounded.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct FrameSpec {
    units: WindowFrameUnits,
    start: Option<Offset>,
    end: Option<Offset>,
}

impl FrameSpec {
    pub fn new(frame: &WindowFrame) -> Result<Self> {
        let offset = |bound: &WindowFrameBound| match bound {
            _ if bound.is_unbounded() => Ok(None),
            WindowFrameBound::CurrentRow => Ok(Some(Offset::Zero)),
            WindowFrameBound::Preceding(value) => checked(value).map(|o| Some(o.negated())),
            WindowFrameBound::Following(value) => checked(value).map(Some),
        };
        Ok(Self {
            units: frame.units,
            start: offset(&frame.start_bound)?,
            end: offset(&frame.end_bound)?,
        })
    }

    pub fn shape(&self) -> FrameShape {
        match (self.start, self.end) {
            (None, None) => FrameShape::Whole,
            (None, Some(_)) => FrameShape::Growing,
            (Some(_), None) => FrameShape::Shrinking,
            (Some(start), Some(end)) if self.units == WindowFrameUnits::Rows => {
                let first = in_rows(start);
                match usize::try_from(in_rows(end) - first + 1) {
                    Ok(length @ 1..) => FrameShape::Fixed { first, length },
                    _ => FrameShape::Sliding,
                }
            }
            _ => FrameShape::Sliding,
        }
    }

    /// How the bounds are measured. A frame over the whole partition measures nothing.
    pub fn units(&self) -> WindowFrameUnits {
        match self.shape() {
            FrameShape::Whole => WindowFrameUnits::Rows,
            _ => self.units,
        }
    }

    /// Whether each frame is all rows up to its own.
    fn is_running(&self) -> bool {
        (self.units, self.start, self.end) == (WindowFrameUnits::Rows, None, Some(Offset::Zero))
    }

    /// Whether a row's result can wait on later rows of its own partition, whenever they come.
    pub fn waits_on_partition(&self) -> bool {
        match (self.units(), self.end) {
            (WindowFrameUnits::Rows, Some(end)) => in_rows(end) > 0,
            (WindowFrameUnits::Groups, Some(_)) => true,
            _ => false,
        }
    }

    /// How many rows past the current one a frame can reach, if that is known.
    pub fn rows_ahead(&self) -> Option<usize> {
        let end = self.end.filter(|_| self.units == WindowFrameUnits::Rows)?;
        Some(in_rows(end).max(0) as usize)
    }

    /// For a `ROWS` frame, how many rows after its own it starts and ends.
    pub(super) fn row_offsets(&self) -> Option<RangeInclusive<i64>> {
        let (start, end) = (self.start.map(in_rows), self.end.map(in_rows));
        (self.units == WindowFrameUnits::Rows)
            .then(|| start.unwrap_or(-FARTHEST_ROW)..=end.unwrap_or(FARTHEST_ROW))
    }

    /// Appends the frames of the rows `wanted`.
    pub fn push_spans(
        &self,
        axis: &Axis,
        segment: &PieceSegment,
        wanted: Range<usize>,
        spans: &mut Vec<Span>,
    ) {
        let rows = &segment.rows;
        let shape = self.shape();
        // Frames that the ends of the rows do not cut short are a matter of counting.
        let is_uncut = |uncut: Range<usize>| uncut.start <= wanted.start && wanted.end <= uncut.end;
        match shape {
            FrameShape::Fixed { first, length }
                if !wanted.is_empty() && is_uncut(segment.uncut(first, length)) =>
            {
                let start = (wanted.start as i64 + first) as usize;
                let mut pivot = segment.pivot(start, length);
                spans.extend((start..start + wanted.len()).map(|start| {
                    pivot += if pivot < start { length } else { 0 };
                    Span {
                        start,
                        pivot,
                        end: start + length,
                    }
                }));
                return;
            }
            _ if self.is_running() => {
                let (start, pivot) = (rows.start, rows.start);
                return spans.extend(wanted.map(|row| Span {
                    start,
                    pivot,
                    end: row + 1,
                }));
            }
            _ => {}
        }
        // Each edge and the pivot take a pass, so a few frames at a time go through all three.
        spans.reserve(wanted.len());
        for first in wanted.clone().step_by(FRAMES_A_PASS) {
            let some = first..wanted.end.min(first + FRAMES_A_PASS);
            let even = |edge, offset: Option<Offset>| axis.even_edge(edge, offset?, rows, &some);
            if shape == FrameShape::Sliding
                && self.units != WindowFrameUnits::Rows
                && some.len() >= FEWEST_EVEN_FRAMES
                && let Some(start) = even(Edge::Start, self.start)
                && let Some(end) = even(Edge::End, self.end)
            {
                segment.push_sliding(start..end.max(start), some.len(), spans);
                continue;
            }
            let from = spans.len();
            let whole = Span {
                start: rows.start,
                pivot: rows.start,
                end: rows.end,
            };
            spans.resize(from + some.len(), whole);
            let spans = &mut spans[from..];
            for (edge, offset) in [(Edge::Start, self.start), (Edge::End, self.end)] {
                if let Some(offset) = offset {
                    self.place(axis, edge, offset, rows, first, spans);
                }
            }
            segment.set_pivots(shape, spans);
        }
    }

    /// The first of `rows` whose frame could still gain from rows that are yet to come.
    pub fn first_unready(&self, axis: &Axis, rows: &Range<usize>) -> usize {
        let Some(end) = self.end else {
            return rows.start;
        };
        if self.units == WindowFrameUnits::Rows {
            return shifted(rows.end, -in_rows(end).max(0), rows);
        }
        let end = axis.latest(end);
        let closed = |row| self.edge(axis, Edge::End, end, rows, row) < rows.end;
        partition_point(rows.clone(), closed)
    }

    /// The first of `rows` that the frame of `next`, or of a later row, can hold.
    ///
    /// With `carried`, rows that are in all those frames do not count: a carry stands for them.
    pub fn first_needed(
        &self,
        axis: &Axis,
        rows: &Range<usize>,
        next: usize,
        carried: bool,
    ) -> usize {
        let (edge, offset) = match (self.start, self.end) {
            (Some(start), _) => (Edge::Start, start),
            (None, Some(end)) if carried => (Edge::End, end),
            _ => return rows.start,
        };
        if self.units == WindowFrameUnits::Rows {
            return shifted(next, in_rows(offset).min(0), rows);
        }
        // A row that is yet to come sorts no earlier than the last one.
        match next.min(rows.end.saturating_sub(1)) {
            row if rows.contains(&row) => {
                // EXCLUDE may leave out a row's peers, so they do not go into a carry.
                let peers = match edge {
                    Edge::Start => row,
                    Edge::End => self.edge(axis, Edge::Start, Offset::Zero, rows, row),
                };
                self.edge(axis, edge, axis.earliest(offset), rows, row)
                    .min(peers)
            }
            _ => rows.start,
        }
    }

    pub(super) fn edge(
        &self,
        axis: &Axis,
        edge: Edge,
        offset: Offset,
        rows: &Range<usize>,
        row: usize,
    ) -> usize {
        let mut span = [Span::default()];
        self.place(axis, edge, offset, rows, row, &mut span);
        *edge.of(&mut span[0])
    }

    /// Sets one edge of `spans`, which are the frames of the rows from `first` on.
    fn place(
        &self,
        axis: &Axis,
        edge: Edge,
        offset: Offset,
        rows: &Range<usize>,
        first: usize,
        spans: &mut [Span],
    ) {
        if self.units != WindowFrameUnits::Rows {
            return axis.place(edge, offset, rows, first, spans);
        }
        let by = in_rows(offset) + i64::from(edge == Edge::End);
        for (row, span) in (first..).zip(spans) {
            *edge.of(span) = shifted(row, by, rows);
        }
    }
}

fn checked(value: &ScalarValue) -> Result<Offset> {
    match Offset::new(value) {
        Some(offset) if offset.is_negative() => negative_offset(value),
        Some(offset) => Ok(offset),
        None => unmeasurable_key(&value.data_type()),
    }
}

fn in_rows(offset: Offset) -> i64 {
    offset
        .whole()
        .clamp((-FARTHEST_ROW).into(), FARTHEST_ROW.into()) as i64
}

fn shifted(row: usize, by: i64, rows: &Range<usize>) -> usize {
    (row as i64 + by)
        .max(rows.start as i64)
        .min(rows.end as i64) as usize
}
