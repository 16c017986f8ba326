//! The rows of a piece in the batches that they came in, for kernels that can read them there.

use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::{Budget, Piece};
use crate::columns::filter_rows;
use crate::frames::{FrameShape, Frames};

/// Partitions with this many rows on average are worth reducing one by one.
const LONG: usize = 512;
const MOST_ROWS: usize = 8192;

/// Some consecutive rows of a piece.
pub(crate) struct Part {
    pub rows: Range<usize>,
    pub args: Vec<ArrayRef>,
    /// Null for the rows that FILTER leaves out.
    pub filter: Option<NullBuffer>,
}

impl Part {
    /// Marks as null the rows that are filtered out or whose first argument is NULL, if any are.
    pub fn present(&self) -> Option<NullBuffer> {
        NullBuffer::union(self.args[0].logical_nulls().as_ref(), self.filter.as_ref())
            .filter(|rows| rows.null_count() > 0)
    }

    /// The first argument of the rows that pass the filter.
    pub fn values(&self) -> Result<ArrayRef> {
        filter_rows(&self.args[0], self.filter.as_ref())
    }

    fn slice(&self, rows: Range<usize>) -> Self {
        let (from, length) = (rows.start - self.rows.start, rows.len());
        let args = self.args.iter().map(|arg| arg.slice(from, length));
        Self {
            rows,
            args: args.collect(),
            filter: self.filter.as_ref().map(|rows| rows.slice(from, length)),
        }
    }
}

/// As a [`Piece`] without carries, but in one or more parts.
pub(crate) struct Parts<'a> {
    pub parts: Vec<Part>,
    pub frames: &'a Frames,
    pub budget: &'a Budget,
}

impl<'a> Parts<'a> {
    pub fn of(piece: &Piece<'a>) -> Self {
        Self {
            parts: vec![Part {
                rows: 0..piece.args[0].len(),
                args: piece.args.to_vec(),
                filter: piece.filter.cloned(),
            }],
            frames: piece.frames,
            budget: piece.budget,
        }
    }

    /// If the frames are long whole partitions: each, in parts that fit the cache. A part is an
    /// error once the query is cancelled.
    pub fn long_partitions(
        &self,
    ) -> Option<impl Iterator<Item = impl Iterator<Item = Result<Part>>>> {
        let (segments, rows) = (self.frames.segments(), self.parts.last()?.rows.end);
        let each = segments.iter().map(move |segment| {
            let Range { mut start, end } = segment.rows;
            std::iter::from_fn(move || {
                let before = self.parts.partition_point(|part| part.rows.end <= start);
                let part = self.parts.get(before).filter(|_| start < end)?;
                let rows = start..end.min(part.rows.end).min(start + MOST_ROWS);
                start = rows.end;
                Some(self.budget.check().map(|()| part.slice(rows)))
            })
        });
        let long = (1..=rows / LONG).contains(&segments.len());
        (long && self.frames.shape() == FrameShape::Whole).then_some(each)
    }
}

/// One result for each frame.
pub(crate) struct Evaluated {
    pub column: ArrayRef,
    /// Whether they are doubles that are known to be finite.
    pub finite: bool,
}

impl From<ArrayRef> for Evaluated {
    fn from(column: ArrayRef) -> Self {
        Self {
            column,
            finite: false,
        }
    }
}
