//! A moving frame whose keys can be read in sorted order.
//!
//! - Needs: the bounds of every frame in advance. They may move either way.
//! - Time: a radix sort of each row, and `log2(n) / 4` steps for each row that enters or leaves and
//!   for each key that is read.
//! - Space: three words for each row of a [run](super::runs).

use std::ops::Range;

use super::argsort::Argsort;
use super::rank_set::RankSet;
use super::runs::for_each_change;
use crate::algebra::number::{Dispatch, Vector, VectorWork};
use crate::algorithms::pivoted::Span;

/// What is done with each frame. Mark `visit` `#[inline(always)]`, so that it is compiled for the
/// processor's vector instructions.
pub(crate) trait FrameVisitor {
    fn visit(&mut self, frame: &SortedFrame);
}

/// The rows of a run, sorted once, and which of them are in the frame. A row's *place* is its
/// position among the sorted rows of the run.
#[derive(Default)]
pub(crate) struct SortedFrame<'a> {
    /// The keys of the run.
    keys: &'a [i64],
    first_row: usize,
    order: Argsort,
    /// For each row of the run, its place.
    places: Vec<u32>,
    /// With DISTINCT: at the first place of each key, how many rows of the frame have it.
    copies: Vec<u32>,
    members: RankSet,
    held: Range<usize>,
    len: usize,
}

impl<'a> SortedFrame<'a> {
    /// The most rows that a run may cover.
    pub const MOST_ROWS: usize = i32::MAX as usize;
    pub const BYTES_PER_ROW: usize = 32;

    /// Begins a run over `rows`, with an empty frame. With `distinct`, a frame holds each key once.
    pub fn sort(&mut self, keys: &'a [i64], rows: Range<usize>, distinct: bool) {
        (self.first_row, self.held, self.len) = (rows.start, rows.start..rows.start, 0);
        self.keys = &keys[rows];
        self.order.sort(self.keys);
        self.members.reset(self.keys.len());
        self.places.resize(self.keys.len(), 0);
        self.copies.clear();
        let places = &mut self.places[..];
        for (place, row) in self.order.places().enumerate() {
            places[row] = place as u32;
        }
        if distinct {
            self.copies = self.first_places();
            (self.places.iter_mut()).for_each(|place| *place = self.copies[*place as usize]);
            self.copies.fill(0);
        }
    }

    /// Shows `visitor` each of `spans`, which lie within the run.
    pub fn slide(&mut self, spans: &[Span], visitor: &mut impl FrameVisitor) {
        i64::vectorized(SlideWork(self, spans, visitor));
    }

    #[inline(always)]
    pub(super) fn move_to(&mut self, span: &Span) {
        for_each_change(
            &mut self.held,
            span,
            #[inline(always)]
            |row, enters| {
                let place = self.places[row - self.first_row] as usize;
                if let Some(copies) = self.copies.get_mut(place) {
                    *copies = if enters { *copies + 1 } else { *copies - 1 };
                    if *copies != u32::from(enters) {
                        return;
                    }
                }
                self.members.change(place, enters);
                self.len = if enters { self.len + 1 } else { self.len - 1 };
            },
        );
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The key that has `rank` others of the frame before it.
    #[inline(always)]
    pub fn nth(&self, rank: usize) -> i64 {
        self.key_at(self.place_of_nth(rank))
    }

    #[inline(always)]
    pub(super) fn place_of_nth(&self, rank: usize) -> usize {
        self.members.nth(rank)
    }

    /// The rows of the run.
    pub(super) fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.keys.len()
    }

    #[inline(always)]
    pub(super) fn key_at(&self, place: usize) -> i64 {
        self.keys[self.order.nth(place)]
    }

    #[inline(always)]
    pub(super) fn place_of(&self, row: usize) -> usize {
        self.places[row - self.first_row] as usize
    }

    /// How many rows of the frame come before a place.
    #[inline(always)]
    pub(super) fn count_before(&self, place: usize) -> usize {
        self.members.count_below(place)
    }

    /// For each place, the first that has the same key.
    pub(super) fn first_places(&self) -> Vec<u32> {
        let (mut first, mut last) = (0, None);
        let each = self.order.places().enumerate().map(|(place, row)| {
            if last.replace(self.keys[row]) != Some(self.keys[row]) {
                first = place as u32;
            }
            first
        });
        each.collect()
    }
}

struct SlideWork<'a, 'k, F>(&'a mut SortedFrame<'k>, &'a [Span], &'a mut F);

impl<F: FrameVisitor> VectorWork<i64> for SlideWork<'_, '_, F> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<i64>>(self) {
        let Self(frame, spans, visitor) = self;
        for span in spans {
            frame.move_to(span);
            visitor.visit(frame);
        }
    }
}
