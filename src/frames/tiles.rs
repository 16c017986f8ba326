//! The bounds of `ROWS` frames a few at a time, so that they never leave the cache.

use datafusion::logical_expr::WindowFrameUnits;

use super::piece_frames::Frames;
use super::shape::FrameShape;
use crate::algorithms::pivoted::Span;

const TILE: usize = 512;

/// Consecutive frames of one segment.
pub(crate) struct SpanTile<'a> {
    pub segment: usize,
    pub spans: &'a [Span],
    /// Whether these frames also hold the last frame of the tile before, in place of a carry.
    pub continues: bool,
}

pub(crate) struct Tiles<'a> {
    frames: &'a Frames,
    /// The bounds of the segments to come, where they are not made here.
    listed: Option<&'a [Span]>,
    segment: usize,
    /// How many frames of that segment have been made.
    made: usize,
    spans: Vec<Span>,
    /// How many of `spans` the last tile held.
    given: usize,
}

impl Frames {
    pub fn tiles(&self) -> Tiles<'_> {
        let in_rows = self
            .source
            .as_ref()
            .is_some_and(|(spec, _)| spec.units() == WindowFrameUnits::Rows);
        let tiled = in_rows
            && matches!(
                self.shape,
                FrameShape::Fixed {
                    length: ..=TILE,
                    ..
                } | FrameShape::Growing
            );
        Tiles {
            frames: self,
            listed: (!tiled).then(|| self.spans()),
            segment: 0,
            made: 0,
            spans: Vec::new(),
            given: 0,
        }
    }
}

impl Tiles<'_> {
    pub fn next(&mut self) -> Option<SpanTile<'_>> {
        let (index, continues) = (
            self.segment,
            self.made > 0 && self.frames.shape == FrameShape::Growing,
        );
        let segment = self.frames.segments.get(index)?;
        if let Some(listed) = &mut self.listed {
            let spans;
            (spans, *listed) = listed.split_at(segment.wanted.len());
            self.segment += 1;
            return Some(SpanTile {
                segment: index,
                spans,
                continues,
            });
        }
        let reached = self.spans.last().map_or(0, |span| span.end);
        self.spans.drain(..self.given);
        let from = segment.wanted.start + self.made;
        let until = segment.wanted.end.min(from + TILE);
        self.frames
            .push_spans(segment, from..until, &mut self.spans);
        self.given = self.spans.len();
        if continues {
            self.spans
                .iter_mut()
                .for_each(|span| (span.start, span.pivot) = (reached, reached));
        }
        if until == segment.wanted.end {
            (self.segment, self.made) = (index + 1, 0);
        } else {
            self.made += TILE;
            // Frames that share a pivot share their work, so the last of them wait for the next tile.
            let last = self.spans[self.given - 1].pivot;
            let apart = self.spans.iter().rposition(|span| span.pivot != last);
            self.given = apart.map_or(self.given, |place| place + 1);
        }
        Some(SpanTile {
            segment: index,
            spans: &self.spans[..self.given],
            continues,
        })
    }
}
