//! Detects rows whose lists or matrices differ in size.

use std::fmt;

use datafusion::common::Result;

use crate::Recurrence;

/// The sizes of two steps that cannot be composed.
#[derive(Clone, Copy, Debug)]
pub(super) struct SizeMismatch(usize, usize);

impl fmt::Display for SizeMismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} and then {}", self.0, self.1)
    }
}

/// A recurrence whose steps have a size. Rows are checked a batch at a time, so only `compose` sees
/// every pair of neighbours.
#[derive(Debug)]
pub(super) struct SameSize<R>(pub R);

pub(super) trait StepSize {
    fn size(&self) -> usize;
}

impl<R: Recurrence<Step: StepSize>> Recurrence for SameSize<R> {
    type Row = R::Row;
    type Step = Result<R::Step, SizeMismatch>;
    type State = Option<R::State>;

    #[inline(always)]
    fn lift(&self, row: R::Row) -> Self::Step {
        Ok(self.0.lift(row))
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        match (new, old) {
            (Ok(new), Ok(old)) if new.size() == old.size() => Ok(self.0.compose(new, old)),
            (Ok(new), Ok(old)) => Err(SizeMismatch(old.size(), new.size())),
            (Err(sizes), _) | (_, Err(sizes)) => Err(*sizes),
        }
    }

    fn apply(&self, step: &Self::Step, prev: &Self::State) -> Self::State {
        Some(self.0.apply(step.as_ref().ok()?, prev.as_ref()?))
    }
}
