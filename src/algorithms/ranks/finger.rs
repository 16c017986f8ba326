//! Follows one quantile of a moving frame, at a cost that does not grow with the frame's length.
//!
//! A quantile moves little from one frame to the next. So it is enough to keep a bit for each row
//! of the frame, in sorted order, with a finger on the word of bits that held the last result and a
//! count of the bits below that word. Only a long jump asks the counts of the [`SortedFrame`], which
//! are brought up to date then.

use std::ops::Range;

use super::rank_set::nth_bit;
use super::runs::for_each_change;
use super::sorted_frame::SortedFrame;
use crate::algebra::number::{Dispatch, Vector, VectorWork};
use crate::algorithms::pivoted::Span;

/// A quantile that is farther away than this many words is looked up in the counts.
const LONGEST_WALK: usize = 24;

/// One quantile, and where its results go. Mark both methods `#[inline(always)]`.
pub(crate) trait QuantileSink {
    /// Among `count` keys, which is not 0: the lower rank that is wanted, and how far the quantile
    /// is from it toward the next.
    fn rank(&self, count: usize) -> (usize, f64);

    /// The keys around the next frame's quantile and how far it is between them, unless the frame
    /// is empty.
    fn push(&mut self, found: Option<([i64; 2], f64)>);
}

/// Gives `sink` the quantile of each of `spans`, which lie within the run that `frame` has sorted.
pub(crate) fn follow_quantile(
    frame: &mut SortedFrame,
    spans: &[Span],
    sink: &mut impl QuantileSink,
) {
    i64::vectorized(Following(frame, spans, sink));
}

#[derive(Clone, Copy, Default)]
struct Finger {
    word: usize,
    /// How many bits are set in the words before it.
    below: usize,
}

impl Finger {
    /// The place of the bit that has `rank` others below it, if it is in the finger's word.
    #[inline(always)]
    fn nth(self, bits: &[u64], rank: usize) -> Option<usize> {
        let (word, within) = (bits[self.word], rank.wrapping_sub(self.below));
        (within < word.count_ones() as usize).then(|| self.word * 64 + nth_bit(word, within as u64))
    }

    /// Moves to the word that holds that bit, and gives its place.
    #[inline(always)]
    fn find(&mut self, bits: &[u64], rank: usize, frame: &mut SortedFrame, span: &Span) -> usize {
        for _ in 0..LONGEST_WALK {
            if let Some(place) = self.nth(bits, rank) {
                return place;
            }
            if rank < self.below {
                self.word -= 1;
                self.below -= bits[self.word].count_ones() as usize;
            } else {
                self.below += bits[self.word].count_ones() as usize;
                self.word += 1;
            }
        }
        frame.move_to(span);
        let place = frame.place_of_nth(rank);
        self.word = place / 64;
        self.below = rank - (bits[self.word] & ((1 << (place % 64)) - 1)).count_ones() as usize;
        place
    }
}

struct Following<'a, 'k, S>(&'a mut SortedFrame<'k>, &'a [Span], &'a mut S);

impl<S: QuantileSink> VectorWork<i64> for Following<'_, '_, S> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<i64>>(self) {
        let Self(frame, spans, sink) = self;
        let Range { start, end } = frame.rows();
        let bits = &mut vec![0_u64; (end - start).div_ceil(64)][..];
        let (mut finger, mut held) = (Finger::default(), start..start);
        let (mut count, mut rank, mut fraction) = (0, 0, 0.0);
        for span in spans {
            for_each_change(
                &mut held,
                span,
                #[inline(always)]
                |row, enters| {
                    let place = frame.place_of(row);
                    bits[place / 64] ^= 1 << (place % 64);
                    let is_below = usize::from(place / 64 < finger.word);
                    finger.below = if enters {
                        finger.below + is_below
                    } else {
                        finger.below - is_below
                    };
                },
            );
            if span.start == span.end {
                sink.push(None);
                continue;
            }
            if count != span.end - span.start {
                count = span.end - span.start;
                (rank, fraction) = sink.rank(count);
            }
            let lower = finger.find(bits, rank, frame, span);
            let upper = match bits[lower / 64] >> (lower % 64) >> 1 {
                _ if fraction == 0.0 => lower,
                0 => { finger }.find(bits, rank + 1, frame, span),
                above => lower + 1 + above.trailing_zeros() as usize,
            };
            sink.push(Some(([frame.key_at(lower), frame.key_at(upper)], fraction)));
        }
    }
}
