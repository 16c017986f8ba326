//! Each frame from scratch: the definition that every other algorithm is tested against.
//!
//! - **Needs:** nothing. [`naive_apply`] does not even call `compose`.
//! - **Time:** one compose or apply for each row of each frame.
//! - **Space:** one step for each row of the frame.
//! - **Source:** the monograph, "The Naive Algorithm".

use std::collections::VecDeque;

use super::Aggregator;
use crate::Recurrence;

/// Runs the steps of one frame row by row, oldest first, from `start`.
pub fn naive_apply<R: Recurrence>(recurrence: &R, frame: &[R::Step], start: R::State) -> R::State {
    (frame.iter()).fold(start, |state, step| recurrence.apply(step, &state))
}

/// The [`Aggregator`] that composes its whole frame, oldest first, at every query.
#[derive(Clone, Debug)]
pub struct Naive<R: Recurrence> {
    recurrence: R,
    steps: VecDeque<R::Step>,
}

impl<R: Recurrence> Naive<R> {
    /// An empty frame.
    pub fn new(recurrence: R) -> Self {
        Self {
            recurrence,
            steps: VecDeque::new(),
        }
    }
}

impl<R: Recurrence> Aggregator for Naive<R> {
    type Step = R::Step;

    fn insert(&mut self, step: R::Step) {
        self.steps.push_back(step);
    }

    fn evict(&mut self) {
        self.steps.pop_front();
    }

    fn query(&self) -> Option<R::Step> {
        crate::algorithms::reduce(&self.recurrence, &self.steps)
    }

    fn len(&self) -> usize {
        self.steps.len()
    }
}
