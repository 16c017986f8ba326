//! The interface of a family of steps.

use std::marker::PhantomData;

use super::facts::StepFacts;
use super::lift::Lifter;
use crate::Recurrence;
use crate::expressions::step::term::{StateCell, Term};

/// Functions of the state that are closed under composition.
pub(super) trait StepFamily: 'static {
    type Step: Copy;
    /// A cheaper family, with the same bits, for stretches without NULLs and resets.
    type Plain: StepFamily;
    const NAME: &str;

    /// Appends the step of each of the lifter's rows. Only a plain family may refuse them.
    fn lift(lifter: &Lifter, terms: &[Term], steps: &mut Vec<Self::Step>) -> bool;

    fn compose(new: &Self::Step, old: &Self::Step, limit: f64) -> Self::Step;

    /// Leaves the state as it is and returns false if the result is doubtful.
    fn apply(step: &Self::Step, state: &mut [StateCell], facts: &StepFacts) -> bool;

    /// Whether every frame that starts from `state` would be doubtful.
    fn is_awkward(state: &[StateCell], facts: &StepFacts) -> bool;
}

/// A family's `compose` as a [`Recurrence`], for the algorithms. Its rows are lifted already.
pub(super) struct FamilyRecurrence<F> {
    limit: f64,
    family: PhantomData<F>,
}

impl<F> FamilyRecurrence<F> {
    pub fn new(facts: &StepFacts) -> Self {
        Self {
            limit: facts.limit,
            family: PhantomData,
        }
    }
}

impl<F: StepFamily> Recurrence for FamilyRecurrence<F> {
    type Row = F::Step;
    type Step = F::Step;
    type State = Option<F::Step>;

    fn lift(&self, step: F::Step) -> F::Step {
        step
    }

    #[inline(always)]
    fn compose(&self, new: &F::Step, old: &F::Step) -> F::Step {
        F::compose(new, old, self.limit)
    }

    fn apply(&self, step: &F::Step, prev: &Self::State) -> Self::State {
        Some(prev.map_or(*step, |prev| self.compose(step, &prev)))
    }
}
