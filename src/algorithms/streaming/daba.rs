//! DABA and DABA Lite: Two Stacks with the flip spread over many rows.
//!
//! - **Needs:** nothing.
//! - **Time:** for an insert, an evict and a query, at most 8 composes and 5 on average (DABA), or
//!   at most 6 and 4 on average (DABA Lite).
//! - **Space:** two steps for each row of the frame (DABA), or one (DABA Lite).
//! - **Source:** Tangwongsan, Hirzel and Schneider (2021); the monograph, "DABA and Variants".

use std::collections::VecDeque;

use super::Aggregator;
use super::traits::{compose_onto, compose_present};
use crate::Recurrence;

/// Where the queue is cut, counted from its oldest row.
///
/// | Rows | Each holds the composition |
/// |---|---|
/// | `..left` and `done..back` | from itself up to `back` |
/// | `left..right` | from itself up to `right`: the front before the last flip |
/// | `right..done` | as it was in the back before the last flip |
/// | `back..` | from `back` up to itself (DABA), or of itself alone (DABA Lite) |
///
/// `left..right` and `right..done` are equally long, and each insert or evict mends one row of
/// both. So they are gone when the back has grown as long as the front, and the next flip is due.
#[derive(Clone, Copy, Debug, Default)]
struct Cuts {
    left: usize,
    right: usize,
    done: usize,
    back: usize,
}

impl Cuts {
    /// Follows the loss of the oldest row, which always lies before `left`.
    #[inline]
    fn evict(&mut self) {
        self.left -= 1;
        self.right -= 1;
        self.done -= 1;
        self.back -= 1;
    }

    /// Makes the back part of the front if it is time to, and says whether it was.
    #[inline]
    fn flip(&mut self, rows: usize) -> bool {
        let due = self.left == self.back;
        if due {
            (self.left, self.done, self.back) = (0, rows, rows);
        }
        due
    }

    /// Moves on by one row. Gives the row of `left..right` and of `right..done` to mend, if any.
    #[inline]
    fn advance(&mut self) -> Option<(usize, usize)> {
        if self.left < self.right {
            self.left += 1;
            self.done -= 1;
            return Some((self.left - 1, self.done));
        }
        // After a flip with an empty front, the back was at most one row, which needs no mending.
        let next = self.back.min(self.left + 1);
        (self.left, self.right, self.done) = (next, next, next);
        None
    }
}

/// An [`Aggregator`] with no slow row. [`DabaLite`] does the same with less.
#[derive(Clone, Debug)]
pub struct Daba<R: Recurrence> {
    recurrence: R,
    cells: VecDeque<DabaCell<R::Step>>,
    cuts: Cuts,
}

#[derive(Clone, Debug)]
struct DabaCell<S> {
    row: S,
    run: S,
}

impl<R: Recurrence> Daba<R> {
    /// An empty frame.
    pub fn new(recurrence: R) -> Self {
        Self {
            recurrence,
            cells: VecDeque::new(),
            cuts: Cuts::default(),
        }
    }

    #[inline]
    fn back_total(&self) -> Option<&R::Step> {
        let newest = self.cells.back().map(|cell| &cell.run);
        newest.filter(|_| self.cuts.back < self.cells.len())
    }

    #[inline]
    fn mend(&mut self) {
        self.cuts.flip(self.cells.len());
        let Some((left, right)) = self.cuts.advance() else {
            return;
        };
        let (recurrence, cells) = (&self.recurrence, &mut self.cells);
        let mut from_left = recurrence.compose(&cells[right].run, &cells[left].run);
        cells[right].run = if right + 1 < self.cuts.back {
            let done = &cells[right + 1].run;
            from_left = recurrence.compose(done, &from_left);
            recurrence.compose(done, &cells[right].row)
        } else {
            cells[right].row.clone()
        };
        cells[left].run = from_left;
    }
}

impl<R: Recurrence> Aggregator for Daba<R> {
    type Step = R::Step;

    #[inline]
    fn insert(&mut self, row: R::Step) {
        let run = compose_onto(&self.recurrence, &row, self.back_total());
        self.cells.push_back(DabaCell { row, run });
        self.mend();
    }

    #[inline]
    fn evict(&mut self) {
        if self.cells.pop_front().is_some() {
            self.cuts.evict();
            self.mend();
        }
    }

    #[inline]
    fn query(&self) -> Option<R::Step> {
        let front = self.cells.front().map(|cell| &cell.run);
        compose_present(&self.recurrence, self.back_total(), front)
    }

    #[inline]
    fn len(&self) -> usize {
        self.cells.len()
    }
}

/// The [`Aggregator`] with the least work for its worst row.
#[derive(Clone, Debug)]
pub struct DabaLite<R: Recurrence> {
    recurrence: R,
    cells: VecDeque<R::Step>,
    cuts: Cuts,
    /// The rows `back..`, composed.
    back_total: Option<R::Step>,
    /// The rows `right..back`, composed: `back_total` as it was at the last flip.
    flipped_total: Option<R::Step>,
}

impl<R: Recurrence> DabaLite<R> {
    /// An empty frame.
    pub fn new(recurrence: R) -> Self {
        Self {
            recurrence,
            cells: VecDeque::new(),
            cuts: Cuts::default(),
            back_total: None,
            flipped_total: None,
        }
    }

    #[inline]
    fn mend(&mut self) {
        if self.cuts.flip(self.cells.len()) {
            self.flipped_total = self.back_total.take();
        }
        let (Some((left, right)), Some(flipped)) = (self.cuts.advance(), &self.flipped_total)
        else {
            return;
        };
        let (recurrence, cells) = (&self.recurrence, &mut self.cells);
        cells[left] = recurrence.compose(flipped, &cells[left]);
        if right == self.cuts.right {
            cells[right] = flipped.clone();
        } else if right + 1 < self.cuts.back {
            cells[right] = recurrence.compose(&cells[right + 1], &cells[right]);
        }
    }
}

impl<R: Recurrence> Aggregator for DabaLite<R> {
    type Step = R::Step;

    #[inline]
    fn insert(&mut self, row: R::Step) {
        self.back_total = Some(compose_onto(
            &self.recurrence,
            &row,
            self.back_total.as_ref(),
        ));
        self.cells.push_back(row);
        self.mend();
    }

    #[inline]
    fn evict(&mut self) {
        if self.cells.pop_front().is_some() {
            self.cuts.evict();
            self.mend();
        }
    }

    #[inline]
    fn query(&self) -> Option<R::Step> {
        compose_present(
            &self.recurrence,
            self.back_total.as_ref(),
            self.cells.front(),
        )
    }

    #[inline]
    fn len(&self) -> usize {
        self.cells.len()
    }
}
