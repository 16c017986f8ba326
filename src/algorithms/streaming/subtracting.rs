//! Subtract-on-evict, and the difference of prefix sums.
//!
//! - **Needs:** an [`ExactInverse`].
//! - **Time:** one compose and one removal for any row.
//! - **Space:** one step for each row of the frame.
//! - **Source:** the monograph, "The Subtract-on-Evict Algorithm" and "The Difference of Prefix
//!   Sums Algorithm".

use std::collections::VecDeque;

use super::Aggregator;
use super::traits::compose_onto;
use crate::algebra::ExactInverse;

/// An [`Aggregator`] that keeps one total, and takes each row out of it again.
#[derive(Clone, Debug)]
pub struct SubtractOnEvict<R: ExactInverse> {
    recurrence: R,
    steps: VecDeque<R::Step>,
    total: Option<R::Step>,
}

impl<R: ExactInverse> SubtractOnEvict<R> {
    /// An empty frame.
    pub fn new(recurrence: R) -> Self {
        Self {
            recurrence,
            steps: VecDeque::new(),
            total: None,
        }
    }
}

impl<R: ExactInverse> Aggregator for SubtractOnEvict<R> {
    type Step = R::Step;

    #[inline]
    fn insert(&mut self, step: R::Step) {
        self.total = Some(compose_onto(&self.recurrence, &step, self.total.as_ref()));
        self.steps.push_back(step);
    }

    #[inline]
    fn evict(&mut self) {
        self.total = match (self.steps.pop_front(), &self.total) {
            (Some(old), Some(total)) if !self.steps.is_empty() => {
                Some(self.recurrence.remove_old(total, &old))
            }
            _ => None,
        };
    }

    #[inline]
    fn query(&self) -> Option<R::Step> {
        self.total.clone()
    }

    #[inline]
    fn len(&self) -> usize {
        self.steps.len()
    }
}

/// An [`Aggregator`] that takes one prefix of the stream out of another, and so serves several
/// lengths at once.
///
/// The prefixes reach back to the start of the stream, so an integer sum must wrap around.
#[derive(Clone, Debug)]
pub struct PrefixDifference<R: ExactInverse> {
    recurrence: R,
    /// For each row of the frame, the stream up to it.
    prefixes: VecDeque<R::Step>,
    /// The stream before the frame.
    evicted: Option<R::Step>,
}

impl<R: ExactInverse> PrefixDifference<R> {
    /// An empty frame.
    pub fn new(recurrence: R) -> Self {
        Self {
            recurrence,
            prefixes: VecDeque::new(),
            evicted: None,
        }
    }

    /// The newest `rows` steps composed, or all if fewer are held.
    #[inline]
    pub fn query_newest(&self, rows: usize) -> Option<R::Step> {
        let total = self.prefixes.back().filter(|_| rows > 0)?;
        let before = match self.prefixes.len().saturating_sub(rows) {
            0 => self.evicted.as_ref(),
            skipped => self.prefixes.get(skipped - 1),
        };
        Some(match before {
            Some(old) => self.recurrence.remove_old(total, old),
            None => total.clone(),
        })
    }
}

impl<R: ExactInverse> Aggregator for PrefixDifference<R> {
    type Step = R::Step;

    #[inline]
    fn insert(&mut self, step: R::Step) {
        let before = self.prefixes.back().or(self.evicted.as_ref());
        let prefix = compose_onto(&self.recurrence, &step, before);
        self.prefixes.push_back(prefix);
    }

    #[inline]
    fn evict(&mut self) {
        if let Some(prefix) = self.prefixes.pop_front() {
            self.evicted = Some(prefix);
        }
    }

    #[inline]
    fn query(&self) -> Option<R::Step> {
        self.query_newest(usize::MAX)
    }

    #[inline]
    fn len(&self) -> usize {
        self.prefixes.len()
    }
}
