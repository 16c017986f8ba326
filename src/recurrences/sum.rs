//! Sums of doubles.

use crate::Recurrence;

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
    fn compose(&self, (new, new_lost): &Self::Step, (old, old_lost): &Self::Step) -> Self::Step {
        let total = Sum.compose(new, old);
        let from_new = total.sum - old.sum;
        let lost = (new.sum - from_new) + (old.sum - (total.sum - from_new));
        (total, (new_lost + lost) + old_lost)
    }

    #[inline(always)]
    fn apply(&self, &(mut total, lost): &Self::Step, prev: &Total) -> Total {
        // Beside an infinity, what was lost is NaN.
        if total.sum.is_finite() {
            total.sum += lost;
        }
        Sum.compose(&total, prev)
    }
}
