//! The exponentially weighted mean of all rows so far, with a constant `alpha` below 1.

use super::doubt::NEGLIGIBLE;
use super::linear_filter::{EARLIER, LinearFilter, TILE};
use super::row_scan::{RowScan, or_negative_zero};
use crate::algebra::number::{Dispatch, LANES, Vector, VectorWork};

/// With `ADJUST`, a sum with weights `(1 - alpha)^age` over the sum of those weights. Without,
/// `alpha * x + (1 - alpha) * prev` from the first value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunningMean<const ADJUST: bool> {
    alpha: f64,
    nulls_add_age: bool,
    /// The decay that the next value brings, with that of the NULL rows before it.
    pending: f64,
    /// Whether another value would leave `weight` as it is.
    is_steady: bool,
    weight: f64,
    sum: LinearFilter,
}

impl<const ADJUST: bool> RunningMean<ADJUST> {
    pub fn new(alpha: f64, nulls_add_age: bool) -> Self {
        Self {
            alpha,
            nulls_add_age,
            pending: 1.0 - alpha,
            is_steady: false,
            weight: 0.0,
            sum: LinearFilter::new(-0.0),
        }
    }
}

impl<const ADJUST: bool> RowScan<1> for RunningMean<ADJUST> {
    #[inline(always)]
    fn push(&mut self, row: Option<[f64; 1]>) {
        let decay = 1.0 - self.alpha;
        match row {
            Some([x]) if self.is_steady => self
                .sum
                .push(decay, if ADJUST { x } else { self.alpha * x }),
            Some([x]) => {
                let weight = 1.0 + self.pending * self.weight;
                self.sum = LinearFilter::new(x + self.pending * self.sum.latest());
                self.is_steady = !ADJUST || (self.pending == decay && weight == self.weight);
                (self.weight, self.pending) = (weight, decay);
            }
            None if self.nulls_add_age => {
                // The decay is never 0, so that an infinity outlasts any gap.
                (self.pending, self.is_steady) = ((self.pending * decay).max(NEGLIGIBLE), false);
            }
            None => {}
        }
    }

    #[inline(always)]
    fn result(&self) -> Option<f64> {
        let sum = self.sum.latest();
        (self.weight > 0.0).then(|| if ADJUST { sum / self.weight } else { sum })
    }

    #[inline(always)]
    fn push_many(&mut self, [values]: [&[f64]; 1], results: &mut [f64]) -> usize {
        if !self.is_steady || results.len() < 4 * LANES {
            return 0;
        }
        let (vectors, _) = results.as_chunks_mut();
        f64::vectorized(SteadyRows(self, values, vectors));
        vectors.len() * LANES
    }

    #[inline(always)]
    fn push_with_nulls(
        &mut self,
        [values]: [&[f64]; 1],
        present: &[f64],
        results: &mut [f64],
    ) -> usize {
        match ADJUST && self.nulls_add_age && !self.is_steady && self.weight > 0.0 {
            true => self.push_unsteady(values, present, results),
            false => 0,
        }
    }
}

impl<const ADJUST: bool> RunningMean<ADJUST> {
    /// [`RowScan::push`] until the weight is steady, with no branch on NULLs: such a row multiplies
    /// the sums by 1 and adds nothing.
    #[inline(never)]
    fn push_unsteady(&mut self, values: &[f64], present: &[f64], results: &mut [f64]) -> usize {
        let (decay, mut done) = (1.0 - self.alpha, 0);
        let (mut sum, mut weight, mut pending) = (self.sum.latest(), self.weight, self.pending);
        let greater = |left: f64, right: f64| if left > right { left } else { right };
        for ((result, &x), &present) in results.iter_mut().zip(values).zip(present) {
            let factor = greater(pending, 1.0 - present);
            let next = present + factor * weight;
            // The weight may have become steady. Two tests in place of this sum would be mispredicted.
            let change = (factor.to_bits() ^ decay.to_bits())
                .wrapping_add(next.to_bits() ^ weight.to_bits());
            if change == 0 {
                break;
            }
            (sum, weight) = (or_negative_zero(x, present) + factor * sum, next);
            pending = greater(pending * decay, greater(present * decay, NEGLIGIBLE));
            (*result, done) = (sum / weight, done + 1);
        }
        (self.sum, self.weight, self.pending) = (LinearFilter::new(sum), weight, pending);
        done
    }
}

struct SteadyRows<'a, const ADJUST: bool>(
    &'a mut RunningMean<ADJUST>,
    &'a [f64],
    &'a mut [[f64; LANES]],
);

impl<const ADJUST: bool> VectorWork<f64> for SteadyRows<'_, ADJUST> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<f64>>(self) {
        let Self(mean, values, results) = self;
        let (alpha, weight) = (mean.alpha, V::splat(mean.weight));
        let mut inputs = [0.0; EARLIER + TILE * LANES];
        for (results, values) in results.chunks_mut(TILE).zip(values.chunks(TILE * LANES)) {
            for (input, &x) in inputs[EARLIER..].iter_mut().zip(values) {
                *input = if ADJUST { x } else { alpha * x };
            }
            mean.sum
                .push_vectors::<V>(1.0 - alpha, &mut inputs, results);
            if ADJUST {
                for sums in results {
                    *sums = (V::load(*sums) / weight).values();
                }
            }
        }
    }
}
