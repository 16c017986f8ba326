//! Columns held in memory, composed with the vector instructions of the running CPU.

use std::convert::Infallible;

use pulp::{Arch, Simd, WithSimd};

use super::{ApplyColumns, Columns};
use crate::Recurrence;

/// The [`Columns`] of a recurrence, as vectors.
///
/// ```
/// use windrow::algorithms::{Chain, ChainMethod, Slices, window_compose};
/// # struct Sum;
/// # impl windrow::Recurrence for Sum {
/// #     type Row = i64;
/// #     type Step = i64;
/// #     type State = i64;
/// #     fn lift(&self, row: i64) -> i64 { row }
/// #     fn compose(&self, new: &i64, old: &i64) -> i64 { new + old }
/// #     fn apply(&self, step: &i64, prev: &i64) -> i64 { step + prev }
/// # }
///
/// let chain = Chain::new(3, ChainMethod::Auto)?;
/// let Ok(sums) = window_compose(&Slices(Sum), vec![1, 2, 3, 4, 5], &chain);
/// assert_eq!(sums, [1, 3, 6, 9, 12]);
/// # Ok::<(), windrow::algorithms::ChainError>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Slices<R>(pub R);

impl<R: Recurrence> Columns for Slices<R> {
    type Column = Vec<R::Step>;
    type Error = Infallible;

    fn rows(&self, column: &Self::Column) -> usize {
        column.len()
    }

    fn compose_shifted(
        &self,
        new: &Self::Column,
        old: &Self::Column,
        shift: usize,
    ) -> Result<Self::Column, Infallible> {
        let mut out = new.clone();
        let shift = shift.min(new.len());
        compose_into(&self.0, &new[shift..], old, &mut out[shift..]);
        Ok(out)
    }
}

impl<R: Recurrence> ApplyColumns for Slices<R> {
    type States = Vec<R::State>;

    /// If `starts` is too short, its last state serves the rest: one state starts every frame.
    /// With no state at all, the result is empty.
    fn apply_shifted(
        &self,
        frames: &Self::Column,
        starts: &Self::States,
        shift: usize,
    ) -> Result<Self::States, Infallible> {
        let Some(last) = starts.last() else {
            return Ok(Vec::new());
        };
        let start = |row: usize| starts.get(row.saturating_sub(shift)).unwrap_or(last);
        let rows = frames.iter().enumerate();
        Ok(rows
            .map(|(row, frame)| self.0.apply(frame, start(row)))
            .collect())
    }
}

/// Sets `out[i] = compose(new[i], old[i])`, as far as all three reach.
#[inline]
pub(super) fn compose_into<R: Recurrence>(
    recurrence: &R,
    new: &[R::Step],
    old: &[R::Step],
    out: &mut [R::Step],
) {
    Arch::new().dispatch(ComposeInto {
        recurrence,
        new,
        old,
        out,
    });
}

/// The loop is compiled once for each instruction set. Rust never fuses or reorders arithmetic,
/// so all give the same bits.
struct ComposeInto<'a, R: Recurrence> {
    recurrence: &'a R,
    new: &'a [R::Step],
    old: &'a [R::Step],
    out: &'a mut [R::Step],
}

impl<R: Recurrence> WithSimd for ComposeInto<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        compose_rows(self.recurrence, self.new, self.old, self.out);
    }
}

/// As arguments, unlike as fields, the slices are known not to overlap.
#[inline(always)]
fn compose_rows<R: Recurrence>(
    recurrence: &R,
    new: &[R::Step],
    old: &[R::Step],
    out: &mut [R::Step],
) {
    for (out, (new, old)) in out.iter_mut().zip(new.iter().zip(old)) {
        *out = recurrence.compose(new, old);
    }
}
