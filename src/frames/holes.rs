//! Frames with EXCLUDE, and frames in an order other than that of their rows.
//!
//! EXCLUDE cuts a hole in a frame. What remains is two or three *stretches* of rows, and the
//! stretches on one side of the holes are frames like any others.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::piece_frames::Frames;
use crate::algorithms::pivoted::Span;

/// The EXCLUDE clause of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Exclusion {
    #[default]
    NoOthers,
    CurrentRow,
    Group,
    Ties,
}

impl Exclusion {
    pub const ALL: [Self; 4] = [Self::NoOthers, Self::CurrentRow, Self::Group, Self::Ties];

    /// The one that these words after EXCLUDE name, in any case.
    pub fn named(words: &str) -> Option<Self> {
        (Self::ALL.into_iter()).find(|known| known.to_string().eq_ignore_ascii_case(words))
    }

    pub fn is_of_peers(self) -> bool {
        matches!(self, Self::Group | Self::Ties)
    }
}

impl fmt::Display for Exclusion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoOthers => "NO OTHERS",
            Self::CurrentRow => "CURRENT ROW",
            Self::Group => "GROUP",
            Self::Ties => "TIES",
        })
    }
}

/// The rows of one frame, in ascending ranges. An empty one is `0..0`.
pub(crate) type FrameRanges = [Range<usize>; 3];

/// Calls `visit` with each row of `frame` that `other` lacks, in order.
#[inline(always)]
pub(crate) fn for_each_missing(
    frame: &FrameRanges,
    other: &FrameRanges,
    mut visit: impl FnMut(usize),
) {
    for rows in frame {
        let mut next = rows.start;
        for held in other.iter().filter(|held| !held.is_empty()) {
            (next..held.start.min(rows.end)).for_each(&mut visit);
            next = next.max(held.end);
        }
        (next..rows.end).for_each(&mut visit);
    }
}

impl Frames {
    /// Whether some rows within [`Self::spans`] may be excluded.
    pub fn has_holes(&self) -> bool {
        !self.stretches.is_empty()
    }

    /// The stretches of the frames, oldest first: the frames themselves if they have no holes. Only
    /// the first follows on from a carry.
    pub fn stretches(&self) -> &[Self] {
        match self.has_holes() {
            true => &self.stretches,
            false => std::slice::from_ref(self),
        }
    }

    /// The rows of the frame at a place among all.
    #[inline(always)]
    pub fn ranges(&self, frame: usize) -> FrameRanges {
        [0, 1, 2].map(
            |index| match self.stretches().get(index).map(|own| own.spans()[frame]) {
                Some(Span { start, end, .. }) if start < end => start..end,
                _ => 0..0,
            },
        )
    }

    /// The same frames, where each that has any row has one in its first stretch.
    pub fn with_rows_first(&self) -> Self {
        let mut frames = self.mapped(Arc::clone(&self.segments), &<[Span]>::to_vec);
        let mut stretches = frames
            .stretches
            .iter_mut()
            .filter_map(|own| own.spans.get_mut());
        if let Some(firsts) = stretches.next() {
            for spans in stretches {
                for (first, next) in firsts.iter_mut().zip(spans) {
                    if first.start == first.end && next.start < next.end {
                        std::mem::swap(first, next);
                    }
                }
            }
        }
        frames
    }

    /// The same frames, with those that share a pivot together.
    ///
    /// That is what bounds the cost of frames in no order. A row is composed once for each pivot
    /// that has a frame with it, and at most two pivots for each power of two do.
    pub fn by_pivot(&self) -> SortedFrames<'_> {
        self.sorted_by(|span| (span.pivot, span.end))
    }

    /// The same frames, in an order in which each differs from the last by about the square root
    /// of their length (Mo's algorithm).
    pub fn by_nearness(&self) -> SortedFrames<'_> {
        let rows: usize = self.spans().iter().map(|span| span.end - span.start).sum();
        let block = (rows / self.len().max(1)).isqrt().max(1);
        self.sorted_by(|span| (span.start / block, span.end))
    }

    /// Sorts the frames of each segment.
    fn sorted_by(&self, key: impl Fn(&Span) -> (usize, usize)) -> SortedFrames<'_> {
        if (self.by_segment()).all(|(_, spans)| spans.is_sorted_by_key(&key)) {
            return SortedFrames::Unmoved(self);
        }
        let mut keyed = Vec::with_capacity(self.len());
        for (_, spans) in self.by_segment() {
            let first = keyed.len();
            keyed.extend(spans.iter().map(&key).zip(first..));
            keyed[first..].sort_unstable();
        }
        let places = Vec::from_iter(keyed.into_iter().map(|(_, place)| place));
        let sorted = self.mapped(Arc::clone(&self.segments), &|spans| {
            places.iter().map(|&place| spans[place]).collect()
        });
        SortedFrames::Moved(sorted, places)
    }
}

/// Frames in the order in which they are best computed.
pub(crate) enum SortedFrames<'a> {
    Unmoved(&'a Frames),
    /// With the place that each had.
    Moved(Frames, Vec<usize>),
}

impl SortedFrames<'_> {
    pub fn frames(&self) -> &Frames {
        match self {
            Self::Unmoved(frames) => frames,
            Self::Moved(frames, _) => frames,
        }
    }

    /// Where a frame was before the sort.
    #[inline(always)]
    pub fn old_place(&self, frame: usize) -> usize {
        match self {
            Self::Unmoved(_) => frame,
            Self::Moved(_, places) => places[frame],
        }
    }

    /// Where each frame is now, unless none has moved.
    pub fn new_places(&self) -> Option<Vec<u32>> {
        let Self::Moved(_, places) = self else {
            return None;
        };
        let mut new = vec![0; places.len()];
        (0..).zip(places).for_each(|(place, &old)| new[old] = place);
        Some(new)
    }
}
