//! Sums and means with weights that fall with time.

use super::{Weighted, WeightedMean, Wide};
use crate::Recurrence;

/// A time `t`, held as `2^(t / half_life)`, so that a weight is a ratio of two.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub(crate) whole: i64,
    /// Two to the power of what is left, which is less than one half-life either way.
    pub(crate) part: f64,
}

impl Moment {
    /// `None` for a time that is not finite, or is 10^18 half-lives from zero.
    pub fn new(time: f64, half_life: f64) -> Option<Self> {
        Self::split(time, 0.0, half_life)
    }

    /// As [`Self::new`], with all the digits of an integer.
    #[inline]
    pub fn of_integer(time: i64, half_life: f64) -> Option<Self> {
        const LOW: i64 = 1 << 11;
        Self::split((time / LOW * LOW) as f64, (time % LOW) as f64, half_life)
    }

    #[inline(always)]
    fn split(high: f64, low: f64, half_life: f64) -> Option<Self> {
        (((high + low) / half_life).abs() < 1e18).then(|| {
            let whole = ((high + low) / half_life) as i64;
            // Fused, so that a time far from zero loses no digits.
            let rest = ((-whole as f64).mul_add(half_life, high) + low) / half_life;
            let more = rest as i64;
            Self {
                whole: whole + more,
                part: (rest - more as f64).exp2(),
            }
        })
    }

    /// The weight at `now` of a value from this time.
    #[inline(always)]
    fn weight_at(self, now: Self) -> Wide {
        Wide::scaled(self.part / now.part, self.whole - now.whole)
    }
}

/// Weighs values by `2^(-(T - time) / half_life)`, where `T` is the time of the last row. Rows are
/// `(x, time)`, in any order of time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decay;

/// A step of [`Decay`].
#[derive(Clone, Copy, Debug)]
pub struct Decayed {
    last: Moment,
    /// Weights are as of about the latest time with a value, so they neither overflow nor all vanish.
    as_of: Moment,
    /// Of weight 0 if there are none.
    values: WeightedMean,
}

impl Decayed {
    /// The weighted sum, if there is a value.
    #[inline(always)]
    pub fn sum(&self) -> Option<f64> {
        let sum = self.as_of.weight_at(self.last) * self.values.sum.into();
        (self.values.weight > 0.0).then(|| sum.into())
    }

    /// The weighted mean, if there is a value.
    #[inline(always)]
    pub fn mean(&self) -> Option<f64> {
        (self.values.weight > 0.0).then(|| self.values.mean())
    }
}

impl Recurrence for Decay {
    type Row = (Option<f64>, Moment);
    type Step = Decayed;
    type State = Option<Decayed>;

    #[inline(always)]
    fn lift(&self, (value, time): Self::Row) -> Decayed {
        let values = value.map_or(
            WeightedMean {
                sum: 0.0,
                weight: 0.0,
            },
            WeightedMean::of,
        );
        Decayed {
            last: time,
            as_of: time,
            values,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Decayed, old: &Decayed) -> Decayed {
        #[inline(always)]
        fn joined(later: &Decayed, earlier: &Decayed, last: Moment) -> Decayed {
            let weight = earlier.as_of.weight_at(later.as_of);
            Decayed {
                last,
                as_of: later.as_of,
                values: later.values.after(&earlier.values, weight),
            }
        }
        if new.values.weight == 0.0 {
            Decayed {
                last: new.last,
                ..*old
            }
        } else if old.values.weight == 0.0 {
            *new
        } else if new.as_of.whole >= old.as_of.whole {
            joined(new, old, new.last)
        } else {
            joined(old, new, new.last)
        }
    }

    fn apply(&self, step: &Decayed, prev: &Self::State) -> Self::State {
        Some(prev.map_or(*step, |prev| self.compose(step, &prev)))
    }
}
