//! Finds the consecutive frames that compiled code can run side by side.

use super::variant::{FRAMES_AT_ONCE, LaneBounds};
use crate::frames::Span;

/// So many steps pass between two looks at the budget.
pub(super) const STEPS_PER_CHECK: usize = 1 << 20;

/// Frames that take `length` rows each: the first from `first_row`, and each other a row later.
pub(super) struct FrameGroup {
    /// A multiple of [`FRAMES_AT_ONCE`].
    pub frames: usize,
    pub first_row: usize,
    pub length: usize,
    /// If some frames leave out some of those rows. They are then [`FRAMES_AT_ONCE`].
    pub bounds: Option<LaneBounds>,
}

impl FrameGroup {
    /// The group that begins with the first of `spans`, unless those are faster one by one.
    pub fn of(spans: &[Span]) -> Option<Self> {
        let few: &[Span; FRAMES_AT_ONCE] = spans.first_chunk()?;
        let (first_row, length) = (few[0].start, few[0].end - few[0].start);
        let slides = |(by, span): &(usize, &Span)| {
            (span.start == first_row + by) & (span.end == first_row + length + by)
        };
        if !few
            .iter()
            .enumerate()
            .fold(true, |all, frame| all & slides(&frame))
        {
            return Self::uneven(few);
        }
        let most = (STEPS_PER_CHECK / length.max(1)).max(FRAMES_AT_ONCE);
        let alike = spans
            .iter()
            .take(most)
            .enumerate()
            .take_while(slides)
            .count();
        Some(Self {
            frames: alike / FRAMES_AT_ONCE * FRAMES_AT_ONCE,
            first_row,
            length,
            bounds: None,
        })
    }

    fn uneven(spans: &[Span; FRAMES_AT_ONCE]) -> Option<Self> {
        let (mut bounds, mut steps) = (LaneBounds::default(), 0);
        let (mut first_row, mut end) = (usize::MAX, 0);
        for (lane, span) in spans.iter().enumerate() {
            let own = span.start.checked_sub(lane)?..span.end - lane;
            (bounds[0][lane], bounds[1][lane]) = (own.start, own.end);
            (first_row, end) = (first_row.min(own.start), end.max(own.end));
            steps += own.len();
        }
        // Frames with one start take one pass. And enough lanes must be at work.
        let pays =
            spans[0].start != spans[FRAMES_AT_ONCE - 1].start && steps >= 2 * (end - first_row);
        pays.then_some(Self {
            frames: FRAMES_AT_ONCE,
            first_row,
            length: end - first_row,
            bounds: Some(bounds),
        })
    }

    /// The row after the last that is read.
    pub fn end(&self) -> usize {
        self.first_row + self.frames - 1 + self.length
    }
}
