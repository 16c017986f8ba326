use super::Recurrence;

/// A recurrence whose oldest steps can be taken out of a composition again, leaving no trace.
///
/// Counts, wrapping integer sums and exclusive or qualify. Floating-point sums do not: rounding,
/// infinities and NaN all outlive the row that caused them. The algorithms that subtract ask for
/// this trait, so they do not compile for such a recurrence:
///
/// ```compile_fail,E0277
/// # struct FloatSum;
/// # impl windrow::Recurrence for FloatSum {
/// #     type Row = f64;
/// #     type Step = f64;
/// #     type State = f64;
/// #     fn lift(&self, row: f64) -> f64 { row }
/// #     fn compose(&self, new: &f64, old: &f64) -> f64 { new + old }
/// #     fn apply(&self, step: &f64, prev: &f64) -> f64 { step + prev }
/// # }
/// windrow::algorithms::SubtractOnEvict::new(FloatSum);
/// ```
///
/// The steps must be [`Eq`], which floats are not, so it cannot be claimed for them by mistake:
///
/// ```compile_fail,E0277
/// # struct FloatSum;
/// # impl windrow::Recurrence for FloatSum {
/// #     type Row = f64;
/// #     type Step = f64;
/// #     type State = f64;
/// #     fn lift(&self, row: f64) -> f64 { row }
/// #     fn compose(&self, new: &f64, old: &f64) -> f64 { new + old }
/// #     fn apply(&self, step: &f64, prev: &f64) -> f64 { step + prev }
/// # }
/// impl windrow::algebra::ExactInverse for FloatSum {
///     fn remove_old(&self, total: &f64, old: &f64) -> f64 {
///         total - old
///     }
/// }
/// ```
pub trait ExactInverse: Recurrence<Step: Eq> {
    /// Gives `new`, where `total` is "`old`, then `new`".
    fn remove_old(&self, total: &Self::Step, old: &Self::Step) -> Self::Step;
}

impl<R: ExactInverse + ?Sized> ExactInverse for &R {
    #[inline(always)]
    fn remove_old(&self, total: &R::Step, old: &R::Step) -> R::Step {
        (**self).remove_old(total, old)
    }
}
