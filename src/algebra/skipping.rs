use super::Recurrence;

/// A recurrence over optional rows: a missing row leaves the state as it is.
///
/// `None` is an identity for `compose`, whether or not the inner recurrence has one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Skipping<R>(pub R);

impl<R: Recurrence<State: Clone>> Recurrence for Skipping<R> {
    type Row = Option<R::Row>;
    type Step = Option<R::Step>;
    type State = R::State;

    #[inline(always)]
    fn lift(&self, row: Self::Row) -> Self::Step {
        row.map(|row| self.0.lift(row))
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        match (new, old) {
            (Some(new), Some(old)) => Some(self.0.compose(new, old)),
            (only, None) | (None, only) => only.clone(),
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Self::Step, prev: &R::State) -> R::State {
        match step {
            Some(step) => self.0.apply(step, prev),
            None => prev.clone(),
        }
    }
}
