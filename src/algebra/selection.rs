use super::{Recurrence, Skipping};

/// A recurrence whose `compose` always gives one of its two arguments, as `max` does.
///
/// `compose(new, old)` must be `new` where `keeps_new(new, old)` and `old` elsewhere, and that
/// choice must be transitive, as a comparison in a total order is.
/// [`check_selection`](super::laws::check_selection) tests both.
pub trait Selection: Recurrence {
    /// Whether `compose(new, old)` is `new`.
    fn keeps_new(&self, new: &Self::Step, old: &Self::Step) -> bool;
}

impl<R: Selection + ?Sized> Selection for &R {
    #[inline(always)]
    fn keeps_new(&self, new: &R::Step, old: &R::Step) -> bool {
        (**self).keeps_new(new, old)
    }
}

impl<R: Selection<State: Clone>> Selection for Skipping<R> {
    #[inline(always)]
    fn keeps_new(&self, new: &Self::Step, old: &Self::Step) -> bool {
        match (new, old) {
            (Some(new), Some(old)) => self.0.keeps_new(new, old),
            (_, old) => old.is_none(),
        }
    }
}
