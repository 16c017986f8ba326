//! The frames of one piece, as a kernel sees them.

use std::ops::{Range, RangeInclusive};
use std::sync::{Arc, OnceLock};

use arrow::buffer::BooleanBuffer;

use super::axis::Axis;
use super::shape::{FrameShape, PieceSegment};
use super::spec::FrameSpec;
use crate::algorithms::pivoted::Span;

/// The frames of all wanted rows of a piece, segment after segment.
#[derive(Debug)]
pub(crate) struct Frames {
    pub(super) shape: FrameShape,
    pub(super) segments: Arc<[PieceSegment]>,
    pub(super) source: Option<(Arc<FrameSpec>, Arc<Axis>)>,
    pub(super) spans: OnceLock<Vec<Span>>,
    /// Under EXCLUDE, what remains of the frames: the rows before each hole, perhaps the current
    /// row, and the rows after. Otherwise empty.
    pub(super) stretches: Vec<Frames>,
}

impl Frames {
    pub fn new(spec: Arc<FrameSpec>, axis: Arc<Axis>, segments: Arc<[PieceSegment]>) -> Self {
        Self {
            shape: spec.shape(),
            segments,
            source: Some((spec, axis)),
            spans: OnceLock::new(),
            stretches: Vec::new(),
        }
    }

    /// Frames with given bounds. Only the length of each segment's `wanted` has a meaning.
    pub fn listed(shape: FrameShape, segments: Arc<[PieceSegment]>, spans: Vec<Span>) -> Self {
        Self {
            shape,
            segments,
            source: None,
            spans: spans.into(),
            stretches: Vec::new(),
        }
    }

    /// One frame for each range, over all of it.
    pub fn reductions(ranges: impl Iterator<Item = Range<usize>>) -> Self {
        let (segments, spans): (Vec<_>, _) = ranges
            .map(|rows| {
                let (start, end) = (rows.start, rows.end);
                let (wanted, skipped, pivot) = (start..start + 1, 0, start);
                (
                    PieceSegment {
                        rows,
                        wanted,
                        skipped,
                    },
                    Span { start, pivot, end },
                )
            })
            .unzip();
        Self::listed(FrameShape::Whole, segments.into(), spans)
    }

    /// The single frame `rows`, in a partition that begins at row 0.
    pub fn single(rows: Range<usize>) -> Self {
        let Range { start, end } = rows;
        let segment = PieceSegment {
            rows: 0..end,
            wanted: 0..1,
            skipped: 0,
        };
        let span = Span {
            start,
            pivot: start,
            end,
        };
        Self::listed(FrameShape::Sliding, [segment].into(), vec![span])
    }

    /// The frames of the rows `wanted`, in a partition of `rows` rows. Each is `frame`.
    pub fn of_rows(rows: usize, wanted: Range<usize>, frame: Range<usize>) -> Self {
        let spans = vec![Self::single(frame).spans()[0]; wanted.len()];
        let (rows, skipped) = (0..rows, 0);
        Self::listed(
            FrameShape::Sliding,
            [PieceSegment {
                rows,
                wanted,
                skipped,
            }]
            .into(),
            spans,
        )
    }

    /// The same frames, over only the rows that `kept` marks, once the others are taken out.
    pub fn among(&self, kept: &BooleanBuffer) -> Self {
        let mut rank = Vec::with_capacity(kept.len() + 1);
        rank.push(0);
        rank.extend(kept.iter().scan(0, |count, keep| {
            *count += usize::from(keep);
            Some(*count)
        }));
        let segments = self.segments.iter().map(|segment| PieceSegment {
            rows: rank[segment.rows.start]..rank[segment.rows.end],
            ..segment.clone()
        });
        self.mapped(segments.collect(), &|spans| {
            let each = spans.iter().map(|span| Span {
                start: rank[span.start],
                pivot: rank[span.pivot],
                end: rank[span.end],
            });
            each.collect()
        })
    }

    /// The frames that `map` makes of each list of bounds.
    pub(super) fn mapped(
        &self,
        segments: Arc<[PieceSegment]>,
        map: &dyn Fn(&[Span]) -> Vec<Span>,
    ) -> Self {
        let stretches = self.stretches.iter();
        Self {
            stretches: stretches
                .map(|own| own.mapped(Arc::clone(&segments), map))
                .collect(),
            ..Self::listed(self.shape.filtered(), segments, map(self.spans()))
        }
    }

    /// The frames of another `ROWS` window over the same rows.
    pub fn with_spec(&self, spec: &Arc<FrameSpec>) -> Self {
        Self::new(Arc::clone(spec), Arc::default(), Arc::clone(&self.segments))
    }

    /// Only the frames at these places, which are in order. Every segment stays.
    pub fn only(&self, places: &[usize]) -> Self {
        let (mut end, mut rest) = (0, places);
        let segments = self.segments.iter().map(|segment| {
            end += segment.wanted.len();
            let count = rest.partition_point(|&place| place < end);
            rest = &rest[count..];
            PieceSegment {
                wanted: segment.wanted.start..segment.wanted.start + count,
                ..segment.clone()
            }
        });
        self.mapped(segments.collect(), &|spans| {
            places.iter().map(|&place| spans[place]).collect()
        })
    }

    /// The same frames, where those whose places pass `test` lose their first row. They must have one.
    pub fn without_first_rows(&self, test: impl Fn(usize) -> bool) -> Self {
        let spans = self.spans().iter().enumerate().map(|(place, &span)| {
            let start = span.start + usize::from(test(place));
            let pivot = span.pivot.max(start);
            Span {
                start,
                pivot,
                ..span
            }
        });
        Self::listed(
            self.shape.filtered(),
            Arc::clone(&self.segments),
            spans.collect(),
        )
    }

    pub fn shape(&self) -> FrameShape {
        self.shape
    }

    pub fn segments(&self) -> &[PieceSegment] {
        &self.segments
    }

    /// If these are the frames of a `ROWS` window, how many rows after its own each starts and ends.
    pub fn row_offsets(&self) -> Option<RangeInclusive<i64>> {
        self.source.as_ref()?.0.row_offsets()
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

    /// The outer bounds of every frame, as rows of the piece.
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
    /// It appends none for frames that were made from a list of bounds.
    pub fn push_spans(&self, segment: &PieceSegment, rows: Range<usize>, spans: &mut Vec<Span>) {
        if let Some((spec, axis)) = &self.source {
            spec.push_spans(axis, segment, rows, spans);
        }
    }

    /// Each segment, with the bounds of its frames.
    pub fn by_segment(&self) -> impl Iterator<Item = (&PieceSegment, &[Span])> {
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
