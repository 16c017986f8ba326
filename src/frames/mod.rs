//! Frame bounds from order keys.
//!
//! The operator cuts its input into pieces. A piece holds a stretch of rows from each of one or
//! more partitions, and [`Frames`] tells a function which rows of the piece each result is over.

mod axis;
mod calendar;
mod runs;
mod spec;
mod tiles;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow::buffer::BooleanBuffer;

pub(crate) use crate::algorithms::pivoted::Span;
pub(crate) use axis::Axis;
pub(crate) use runs::runs;
pub(crate) use spec::FrameSpec;
pub(crate) use tiles::Tile;

/// What is known of all frames of a window before any row is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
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

/// The rows of one partition that are in a piece.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Segment {
    /// Where they are in the piece.
    pub rows: Range<usize>,
    /// Those among them that get a result. Every row of their frames is in `rows`, or carried.
    pub wanted: Range<usize>,
    /// How many rows of the partition come before `rows`.
    pub skipped: usize,
}

impl Segment {
    /// For a [`Shape::Fixed`]: the wanted rows whose frames are not cut short.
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
}

/// The frames of all wanted rows of a piece, segment after segment.
#[derive(Debug)]
pub(crate) struct Frames {
    shape: Shape,
    segments: Arc<[Segment]>,
    source: Option<(Arc<FrameSpec>, Arc<Axis>)>,
    spans: OnceLock<Vec<Span>>,
}

impl Frames {
    pub fn new(spec: Arc<FrameSpec>, axis: Arc<Axis>, segments: Arc<[Segment]>) -> Self {
        Self {
            shape: spec.shape(),
            segments,
            source: Some((spec, axis)),
            spans: OnceLock::new(),
        }
    }

    /// Frames with given bounds. Only the length of each segment's `wanted` has a meaning.
    fn listed(shape: Shape, segments: Arc<[Segment]>, spans: Vec<Span>) -> Self {
        Self {
            shape,
            segments,
            source: None,
            spans: spans.into(),
        }
    }

    /// One frame for each range, over all of it.
    pub fn reductions(ranges: impl Iterator<Item = Range<usize>>) -> Self {
        let (segments, spans): (Vec<_>, _) = ranges
            .map(|rows| {
                let (start, end) = (rows.start, rows.end);
                let (wanted, skipped, pivot) = (start..start + 1, 0, start);
                (
                    Segment {
                        rows,
                        wanted,
                        skipped,
                    },
                    Span { start, pivot, end },
                )
            })
            .unzip();
        Self::listed(Shape::Whole, segments.into(), spans)
    }

    /// The single frame `rows`, in a partition that begins at row 0.
    pub fn single(rows: Range<usize>) -> Self {
        let Range { start, end } = rows;
        let segment = Segment {
            rows: 0..end,
            wanted: 0..1,
            skipped: 0,
        };
        let span = Span {
            start,
            pivot: start,
            end,
        };
        Self::listed(Shape::Sliding, [segment].into(), vec![span])
    }

    /// The same frames, over only the rows that `kept` marks, once the others are taken out.
    pub fn among(&self, kept: &BooleanBuffer) -> Self {
        let mut rank = Vec::with_capacity(kept.len() + 1);
        rank.push(0);
        rank.extend(kept.iter().scan(0, |count, keep| {
            *count += usize::from(keep);
            Some(*count)
        }));
        let segments = self.segments.iter().map(|segment| Segment {
            rows: rank[segment.rows.start]..rank[segment.rows.end],
            ..segment.clone()
        });
        let spans = self.spans().iter().map(|span| Span {
            start: rank[span.start],
            pivot: rank[span.pivot],
            end: rank[span.end],
        });
        Self::listed(self.shape.filtered(), segments.collect(), spans.collect())
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Whether each frame is all rows up to its own.
    pub fn is_running(&self) -> bool {
        self.source
            .as_ref()
            .is_some_and(|(spec, _)| spec.is_running())
    }

    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// How many frames there are.
    pub fn len(&self) -> usize {
        self.segments.iter().map(|s| s.wanted.len()).sum()
    }

    /// The rows in the longest segment.
    pub fn longest(&self) -> usize {
        self.segments
            .iter()
            .map(|s| s.rows.len())
            .max()
            .unwrap_or(0)
    }

    /// The bounds of every frame, as rows of the piece.
    pub fn spans(&self) -> &[Span] {
        self.spans.get_or_init(|| {
            let mut spans = Vec::with_capacity(self.len());
            for segment in self.segments.iter() {
                self.push_spans(segment, segment.wanted.clone(), &mut spans);
            }
            spans
        })
    }

    /// Appends the bounds for some rows of a segment, without computing those of all.
    /// For frames of a [`Shape::Fixed`], whose bounds are never listed.
    pub fn push_spans(&self, segment: &Segment, rows: Range<usize>, spans: &mut Vec<Span>) {
        if let Some((spec, axis)) = &self.source {
            spec.push_spans(axis, segment, rows, spans);
        }
    }

    /// Each segment, with the bounds of its frames.
    pub fn by_segment(&self) -> impl Iterator<Item = (&Segment, &[Span])> {
        let mut rest = self.spans();
        self.segments.iter().map(move |segment| {
            let spans;
            (spans, rest) = rest.split_at(segment.wanted.len());
            (segment, spans)
        })
    }

    /// For each frame, the row just before it, if its partition has one.
    pub fn rows_before(&self) -> impl Iterator<Item = Option<usize>> {
        self.by_segment().flat_map(|(segment, spans)| {
            let first = segment.rows.start;
            spans
                .iter()
                .map(move |s| (s.start > first).then(|| s.start - 1))
        })
    }
}

impl Shape {
    /// The shape that is left when some rows are taken out.
    pub fn filtered(self) -> Self {
        match self {
            Self::Fixed { .. } => Self::Sliding,
            other => other,
        }
    }
}
