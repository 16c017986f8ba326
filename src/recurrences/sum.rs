//! Sums of doubles.

use std::ops::Range;

use super::doubt::{if_finite, product_in_range, zero_if_finite};
use crate::Recurrence;
use crate::algebra::{Number, VectorRecurrence};

/// A sum, and how many values are in it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Total {
    sum: f64,
    count: f64,
}

impl Total {
    /// The sum of the values.
    #[inline(always)]
    pub fn sum(&self) -> f64 {
        self.sum
    }

    /// How many values there are.
    #[inline(always)]
    pub fn count(&self) -> f64 {
        self.count
    }
}

/// The sum and the count of doubles.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sum;

impl Recurrence for Sum {
    type Row = f64;
    type Step = Total;
    type State = Total;

    #[inline(always)]
    fn lift(&self, sum: f64) -> Total {
        Total { sum, count: 1.0 }
    }

    #[inline(always)]
    fn compose(&self, new: &Total, old: &Total) -> Total {
        Total {
            sum: new.sum + old.sum,
            count: new.count + old.count,
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Total, prev: &Total) -> Total {
        self.compose(step, prev)
    }
}

/// As [`Sum`], with the rounding errors summed beside it, so that they do not grow with the count.
#[derive(Clone, Copy, Debug, Default)]
pub struct CompensatedSum;

impl Recurrence for CompensatedSum {
    type Row = f64;
    /// The rounded total, and what rounding took from it.
    type Step = (Total, f64);
    type State = Total;

    #[inline(always)]
    fn lift(&self, value: f64) -> Self::Step {
        (Sum.lift(value), 0.0)
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        let [sum, lost] = add_compensated([new.0.sum, new.1], [old.0.sum, old.1]);
        let count = new.0.count + old.0.count;
        (Total { sum, count }, lost)
    }

    #[inline(always)]
    fn apply(&self, &(Total { sum, count }, lost): &Self::Step, prev: &Total) -> Total {
        let sum = settle(sum, lost);
        Sum.compose(&Total { sum, count }, prev)
    }
}

/// Adds two pairs of a rounded sum and what rounding took from it.
#[inline(always)]
fn add_compensated<N: Number<f64>>([new, new_lost]: [N; 2], [old, old_lost]: [N; 2]) -> [N; 2] {
    let sum = new + old;
    let from_new = sum - old;
    let lost = (new - from_new) + (old - (sum - from_new));
    [sum, (new_lost + lost) + old_lost]
}

#[inline(always)]
fn settle<N: Number<f64>>(sum: N, lost: N) -> N {
    // Beside an infinity, what was lost is NaN.
    N::select(zero_if_finite(sum).equals(N::splat(0.0)), sum + lost, sum)
}

/// `sum`, or with `mean`, `avg`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FloatSum {
    pub mean: bool,
}

impl VectorRecurrence for FloatSum {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 1];
    type Output = [f64; 1];

    const IDENTITY: Option<[f64; 1]> = Some([-0.0]);

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, value: [N; 1]) -> [N; 1] {
        value
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 1], old: [N; 1]) -> [N; 1] {
        [new[0] + old[0]]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [sum]: [N; 1], count: N) -> [N; 1] {
        // As in DataFusion, a sum starts from the positive zero.
        let sum = sum + N::splat(0.0);
        [if self.mean { sum / count } else { sum }]
    }
}

/// A [`FloatSum`] whose error does not grow with the frame, for frames with no bound. It takes
/// eight additions where that takes one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CompensatedFloatSum(pub FloatSum);

impl CompensatedFloatSum {
    /// No sum of values of these sizes overflows.
    pub const ORDINARY: Range<f64> = 0.0..1e280;
}

impl VectorRecurrence for CompensatedFloatSum {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 2];
    type Output = [f64; 1];

    const IDENTITY: Option<[f64; 2]> = Some([-0.0, 0.0]);

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [value]: [N; 1]) -> [N; 2] {
        // Adding the negative zero changes nothing, so the compiler leaves that addition out.
        [value, N::splat(-0.0)]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
        add_compensated(new, old)
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [sum, lost]: [N; 2], count: N) -> [N; 1] {
        self.0.finish([settle(sum, lost)], count)
    }
}

/// `sum(weight * x) / sum(weight)`, for rows of `[x, weight]`. Where plain doubles may not do, it
/// gives NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WeightedAverage;

impl VectorRecurrence for WeightedAverage {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 2];
    type Output = [f64; 1];

    const IDENTITY: Option<[f64; 2]> = Some([-0.0, -0.0]);

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [x, weight]: [N; 2]) -> [N; 2] {
        [product_in_range(weight, x), weight]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
        [new[0] + old[0], new[1] + old[1]]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [sum, weight]: [N; 2], _: N) -> [N; 1] {
        [if_finite(weight, sum / weight)]
    }

    #[inline(always)]
    fn is_null<N: Number<f64>>(&self, [_, weight]: [N; 2], _: N) -> Option<N::Mask> {
        Some(weight.equals(N::splat(0.0)))
    }
}
