//! Sums of doubles.

use crate::Recurrence;
use crate::algorithms::real::Real;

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

/// The same on the words of a step: the sum, the count, and what was lost.
impl CompensatedSum {
    #[inline(always)]
    pub(crate) fn compose_words<V: Real>(new: [V; 3], old: [V; 3]) -> [V; 3] {
        let ([new, new_count, new_lost], [old, old_count, old_lost]) = (new, old);
        let sum = new + old;
        let from_new = sum - old;
        let lost = (new - from_new) + (old - (sum - from_new));
        [sum, new_count + old_count, (new_lost + lost) + old_lost]
    }

    #[inline(always)]
    pub(crate) fn settle<V: Real>(sum: V, lost: V) -> V {
        // Beside an infinity, what was lost is NaN.
        let zero = sum.of(0.0);
        (sum * zero).equals(zero).pick(sum + lost, sum)
    }
}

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
        let words = |&(Total { sum, count }, lost): &Self::Step| [sum, count, lost];
        let [sum, count, lost] = Self::compose_words(words(new), words(old));
        (Total { sum, count }, lost)
    }

    #[inline(always)]
    fn apply(&self, &(Total { sum, count }, lost): &Self::Step, prev: &Total) -> Total {
        let sum = Self::settle(sum, lost);
        Sum.compose(&Total { sum, count }, prev)
    }
}
