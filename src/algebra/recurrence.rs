/// A calculation in which each row describes a step from one state to the next.
///
/// A window runs the steps of its frame, oldest first. It is fast because neighbouring steps are
/// composed once and reused by many frames. The one law is
///
/// ```text
/// apply(compose(new, old), state) == apply(new, apply(old, state))
/// ```
///
/// `compose` need not be associative or commutative, and needs no identity and no inverse.
///
/// ```
/// use windrow::Recurrence;
///
/// /// `x + scale * prev`
/// struct Linear;
///
/// impl Recurrence for Linear {
///     type Row = (f64, f64);
///     type Step = (f64, f64);
///     type State = f64;
///
///     fn lift(&self, (x, scale): Self::Row) -> Self::Step {
///         (x, scale)
///     }
///     fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
///         (new.0 + new.1 * old.0, new.1 * old.1)
///     }
///     fn apply(&self, step: &Self::Step, prev: &f64) -> f64 {
///         step.0 + step.1 * prev
///     }
/// }
///
/// let both = Linear.compose(&Linear.lift((1.0, 2.0)), &Linear.lift((3.0, 4.0)));
/// assert_eq!(Linear.apply(&both, &10.0), 1.0 + 2.0 * (3.0 + 4.0 * 10.0));
/// ```
pub trait Recurrence {
    /// What one row holds.
    type Row;
    /// The data of a step, or of several consecutive steps.
    type Step: Clone;
    /// What the steps act on.
    type State;

    /// Turns a row into the data of its step.
    fn lift(&self, row: Self::Row) -> Self::Step;

    /// Gives the data of "`old`, then `new`".
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step;

    /// Runs a step on the state so far.
    fn apply(&self, step: &Self::Step, prev: &Self::State) -> Self::State;
}

impl<R: Recurrence + ?Sized> Recurrence for &R {
    type Row = R::Row;
    type Step = R::Step;
    type State = R::State;

    #[inline(always)]
    fn lift(&self, row: R::Row) -> R::Step {
        (**self).lift(row)
    }

    #[inline(always)]
    fn compose(&self, new: &R::Step, old: &R::Step) -> R::Step {
        (**self).compose(new, old)
    }

    #[inline(always)]
    fn apply(&self, step: &R::Step, prev: &R::State) -> R::State {
        (**self).apply(step, prev)
    }
}
