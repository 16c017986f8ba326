//! Frames from the first row: composes the rows one by one, and later finishes their steps in lanes.
//!
//! - **Needs:** an element that counts rows exactly, so not `f32`.
//! - **Time:** one compose a row. Only that must wait for the rows before.
//! - **Space:** a step for each row.
//! - **Source:** [`prefix_scan`](crate::algorithms::prefix_scan), whose bits it gives.

use super::steps::{LaneSteps, zero};
use super::tile::TileResults;
use crate::Recurrence;
use crate::algebra::number::{Dispatch, LANES, Vector, VectorWork};
use crate::algebra::vector::Array;
use crate::algebra::{Scalarized, VectorRecurrence, Words};

/// Fills a place whose result is NULL or is not read.
pub(crate) fn no_step<F: VectorRecurrence>() -> F::Step {
    Words::from_fn(|_| F::Element::default())
}

/// Appends to `steps`, for each row, the composition of `so_far` and the rows up to it. Gives the last.
#[inline(never)]
pub(crate) fn compose_rows<F: VectorRecurrence>(
    function: &Scalarized<F>,
    so_far: Option<F::Step>,
    mut rows: impl ExactSizeIterator<Item = F::Row>,
    steps: &mut Vec<F::Step>,
) -> Option<F::Step> {
    let first = || {
        rows.next()
            .map(|row| function.lift(row))
            .inspect(|&step| steps.push(step))
    };
    let mut so_far = so_far.or_else(first)?;
    if rows.len() == 0 {
        return Some(so_far);
    }
    steps.extend(rows.map(
        #[inline(always)]
        move |row| {
            so_far = function.compose(&function.lift(row), &so_far);
            so_far
        },
    ));
    steps.last().copied()
}

/// The results of some of those steps. The processor must [have lanes](Dispatch::has_lanes).
pub(crate) struct FinishSteps<'a, F: VectorRecurrence> {
    pub function: &'a F,
    pub steps: &'a [F::Step],
    /// How many rows the first step is of. Each of the others has one more.
    pub first_count: usize,
    pub results: &'a mut TileResults<F::Element>,
}

impl<F: VectorRecurrence> VectorWork<F::Element> for FinishSteps<'_, F> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<F::Element>>(self) {
        let ((whole, rest), mut last) = (self.steps.as_chunks(), [no_step::<F>(); LANES]);
        last[..rest.len()].copy_from_slice(rest);
        let count = F::Element::from_count;
        let mut counts =
            V::splat(count(self.first_count)) + V::load([count(0), count(1), count(2), count(3)]);
        let mut results = self.results.writer();
        for vector in 0..self.steps.len().div_ceil(LANES) {
            let [a, b, c, d] = whole.get(vector).unwrap_or(&last);
            let [a, b, c, d] = [a.as_ref(), b.as_ref(), c.as_ref(), d.as_ref()];
            let steps = LaneSteps::<F, V, true> {
                words: F::Step::of(
                    zero(),
                    #[inline(always)]
                    |word| V::load([a[word], b[word], c[word], d[word]]),
                ),
                count: counts,
            };
            counts = counts + V::splat(count(LANES));
            let (values, nulls) = steps.finish(self.function, zero());
            if let Some(nulls) = nulls {
                results.nulls.mark(V::bits(nulls), vector * LANES, 1);
            }
            for output in 0..F::Output::LEN {
                results.values[output * results.capacity + vector * LANES..][..LANES]
                    .copy_from_slice(&values.as_ref()[output].values());
            }
        }
    }
}
