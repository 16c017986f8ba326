//! SlickDeque: keep only the rows that can still be selected.
//!
//! - **Needs:** a [`Selection`].
//! - **Time:** at most 2 comparisons a row on average; one insert may compare the whole frame.
//! - **Space:** at worst one step for each row of the frame, and on unordered data far fewer.
//! - **Source:** Shein, Chrysanthis and Labrinidis (2018); the monograph, "SlickDeque".

use std::collections::VecDeque;

use super::Aggregator;
use crate::algebra::Selection;

/// An [`Aggregator`] for `max`, `min` and their like, which serves several lengths at once.
#[derive(Clone, Debug)]
pub struct SlickDeque<R: Selection> {
    selection: R,
    /// The rows that no later row has displaced, with their numbers, oldest first.
    candidates: VecDeque<(u64, R::Step)>,
    inserted: u64,
    evicted: u64,
}

impl<R: Selection> SlickDeque<R> {
    /// An empty frame.
    pub fn new(selection: R) -> Self {
        Self {
            selection,
            candidates: VecDeque::new(),
            inserted: 0,
            evicted: 0,
        }
    }

    /// The selection among the newest `rows` steps, or among all if fewer are held.
    ///
    /// It compares no steps, so one deque for the longest frame serves every shorter one.
    pub fn query_newest(&self, rows: usize) -> Option<R::Step> {
        let first = self.inserted.saturating_sub(rows as u64);
        let at = self.candidates.partition_point(|&(row, _)| row < first);
        self.candidates.get(at).map(|(_, step)| step.clone())
    }
}

impl<R: Selection> Aggregator for SlickDeque<R> {
    type Step = R::Step;

    #[inline]
    fn insert(&mut self, step: R::Step) {
        while let Some((_, old)) = self.candidates.back()
            && self.selection.keeps_new(&step, old)
        {
            self.candidates.pop_back();
        }
        self.candidates.push_back((self.inserted, step));
        self.inserted += 1;
    }

    #[inline]
    fn evict(&mut self) {
        if let Some(&(oldest, _)) = self.candidates.front() {
            if oldest == self.evicted {
                self.candidates.pop_front();
            }
            self.evicted += 1;
        }
    }

    #[inline]
    fn query(&self) -> Option<R::Step> {
        self.candidates.front().map(|(_, step)| step.clone())
    }

    #[inline]
    fn len(&self) -> usize {
        (self.inserted - self.evicted) as usize
    }
}
