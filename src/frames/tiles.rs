//! The bounds of frames a few at a time, so that they never leave the cache.

use super::piece_frames::Frames;
use super::spec::FRAMES_A_PASS;
use crate::algorithms::pivoted::Span;

/// Consecutive frames of one segment.
pub(crate) struct SpanTile<'a> {
    pub segment: usize,
    pub spans: &'a [Span],
    /// Whether they are the first of their segment.
    pub is_first: bool,
}

impl Frames {
    /// Visits the bounds of all frames, in order. Unless they are listed already, they are not kept.
    pub fn for_each_tile(&self, visit: &mut dyn FnMut(SpanTile)) {
        if self.spans.get().is_some() {
            for (segment, (_, spans)) in self.by_segment().enumerate() {
                visit(SpanTile {
                    segment,
                    spans,
                    is_first: true,
                });
            }
            return;
        }
        let mut spans = Vec::new();
        for (index, segment) in self.segments.iter().enumerate() {
            for from in segment.wanted.clone().step_by(FRAMES_A_PASS) {
                spans.clear();
                let rows = from..segment.wanted.end.min(from + FRAMES_A_PASS);
                self.push_spans(segment, rows, &mut spans);
                visit(SpanTile {
                    segment: index,
                    spans: &spans,
                    is_first: from == segment.wanted.start,
                });
            }
        }
    }
}
