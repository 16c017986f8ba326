//! The two faces of the algorithms that take one row at a time.

use std::num::NonZeroUsize;

use crate::Recurrence;

/// A queue of steps that can give their composition at any time. It serves frames of any size.
pub trait Aggregator {
    /// The [`Step`](crate::Recurrence::Step) of the recurrence.
    type Step;

    /// Adds the newest step.
    fn insert(&mut self, step: Self::Step);

    /// Drops the oldest step. Does nothing if there is none.
    fn evict(&mut self);

    /// All steps held, composed, or `None` if there is none.
    fn query(&self) -> Option<Self::Step>;

    /// The number of steps held.
    fn len(&self) -> usize;

    /// Whether no step is held.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

/// A frame of a fixed number of rows that moves on by one row at a time.
pub trait FixedWindow {
    /// The [`Step`](crate::Recurrence::Step) of the recurrence.
    type Step;

    /// Adds the newest step and gives the composed frame that ends with it.
    ///
    /// Frames near the start hold just the rows there are.
    fn push(&mut self, step: Self::Step) -> Self::Step;
}

/// Any [`Aggregator`] as a [`FixedWindow`].
#[derive(Clone, Debug)]
pub struct Sliding<A> {
    aggregator: A,
    length: NonZeroUsize,
}

impl<A: Aggregator> Sliding<A> {
    /// Frames of `length` rows. Steps that `aggregator` already holds count as earlier rows.
    pub fn new(aggregator: A, length: NonZeroUsize) -> Self {
        Self { aggregator, length }
    }
}

impl<A: Aggregator> FixedWindow for Sliding<A> {
    type Step = A::Step;

    #[inline]
    fn push(&mut self, step: A::Step) -> A::Step {
        while self.aggregator.len() >= self.length.get() {
            self.aggregator.evict();
        }
        self.aggregator.insert(step);
        let frame = self.aggregator.query();
        frame.expect("an aggregator holds the step that was just inserted")
    }
}

/// Composes two runs of rows, the older of which may be empty.
#[inline(always)]
pub(super) fn compose_onto<R: Recurrence>(
    recurrence: &R,
    new: &R::Step,
    old: Option<&R::Step>,
) -> R::Step {
    match old {
        Some(old) => recurrence.compose(new, old),
        None => new.clone(),
    }
}

/// Composes two runs of rows, either of which may be empty.
#[inline(always)]
pub(super) fn compose_present<R: Recurrence>(
    recurrence: &R,
    new: Option<&R::Step>,
    old: Option<&R::Step>,
) -> Option<R::Step> {
    match new {
        Some(new) => Some(compose_onto(recurrence, new, old)),
        None => old.cloned(),
    }
}
