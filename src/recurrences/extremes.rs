//! Extremes of values, of running sums and of falls. NaN is greater than any other value.

use super::doubt::{if_finite, zero_if_finite};
use super::{PRODUCT, Plus, Times, Wide};
use crate::Recurrence;
use crate::algebra::combinators::{Accumulated, Merge, Merging, Updating};
use crate::algebra::{Number, VectorRecurrence};

#[inline(always)]
pub(super) fn greatest(a: f64, b: f64) -> f64 {
    // In two steps, of which the first is one instruction and the second is predictable.
    let greater = if a > b { a } else { b };
    if a.is_nan() { a } else { greater }
}

#[inline(always)]
pub(super) fn least(a: f64, b: f64) -> f64 {
    let lesser = if a < b { a } else { b };
    if b.is_nan() { a } else { lesser }
}

/// `greatest` or `least`, as a [`Merge`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extreme {
    /// The greater value, or NaN if either is.
    Greatest,
    /// The lesser value, or NaN if both are.
    Least,
}

impl Merge<f64> for Extreme {
    #[inline(always)]
    fn merge(&self, &new: &f64, &old: &f64) -> f64 {
        match self {
            Self::Greatest => greatest(new, old),
            Self::Least => least(new, old),
        }
    }
}

impl Merge<Wide> for Extreme {
    #[inline(always)]
    fn merge(&self, &new: &Wide, &old: &Wide) -> Wide {
        if let (Some(new), Some(old)) = (new.plain(), old.plain()) {
            return Wide::unchecked(self.merge(&new, &old));
        }
        let greater = new > old || new.sign().is_nan();
        if greater == (*self == Self::Greatest) {
            new
        } else {
            old
        }
    }
}

impl Extreme {
    /// `greatest(x, scale * prev)`, or `least`. Scales must be positive and finite.
    pub const fn scaled(self) -> Updating<Merging<Times, Wide>, Self> {
        Updating(PRODUCT, self)
    }

    /// A running sum, and its extreme.
    pub const fn of_prefix_sums(self) -> Accumulated<Merging<Plus, f64>, Self> {
        Accumulated(Merging::new(Plus), self)
    }
}

/// `greatest(0, prev + x)`, for finite `x`. [`Clamped`](super::Clamped) takes any `x`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Floored;

/// A step of [`Floored`]: `greatest(floor, prev + shift)`.
#[derive(Clone, Copy, Debug)]
pub struct Floor {
    shift: f64,
    floor: f64,
}

impl Recurrence for Floored {
    type Row = f64;
    type Step = Floor;
    type State = f64;

    #[inline(always)]
    fn lift(&self, shift: f64) -> Floor {
        Floor { shift, floor: 0.0 }
    }

    #[inline(always)]
    fn compose(&self, new: &Floor, old: &Floor) -> Floor {
        Floor {
            shift: new.shift + old.shift,
            floor: self.apply(new, &old.floor),
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Floor, prev: &f64) -> f64 {
        greatest(step.floor, prev + step.shift)
    }
}

/// `greatest`, of doubles and of the steps of [`Floored`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Highest;

impl Merge<f64> for Highest {
    #[inline(always)]
    fn merge(&self, &new: &f64, &old: &f64) -> f64 {
        greatest(new, old)
    }
}

impl Merge<Floor> for Highest {
    #[inline(always)]
    fn merge(&self, new: &Floor, old: &Floor) -> Floor {
        Floor {
            shift: greatest(new.shift, old.shift),
            floor: greatest(new.floor, old.floor),
        }
    }
}

/// From `(0, 0)`: the best sum of consecutive values that ends with the last, and the best of all.
pub const MAX_SUBARRAY: Accumulated<Floored, Highest> = Accumulated(Floored, Highest);

/// The largest fall from a value to a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drawdown {
    /// As a difference.
    Absolute,
    /// As a share of the earlier value. Values must be positive.
    Relative,
}

/// The highest and lowest of some values, and their largest fall.
#[derive(Clone, Copy, Debug)]
pub struct Falls {
    high: f64,
    low: f64,
    largest: f64,
}

impl Falls {
    /// At least 0, and NaN if any value is.
    #[inline(always)]
    pub fn largest(&self) -> f64 {
        if self.high.is_nan() {
            self.high
        } else {
            self.largest
        }
    }
}

impl Recurrence for Drawdown {
    type Row = f64;
    type Step = Falls;
    type State = Option<Falls>;

    #[inline(always)]
    fn lift(&self, value: f64) -> Falls {
        Falls {
            high: value,
            low: value,
            largest: 0.0,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Falls, old: &Falls) -> Falls {
        let fall = match self {
            Self::Absolute => old.high - new.low,
            Self::Relative if old.high == f64::INFINITY && new.low < old.high => 1.0,
            Self::Relative => (old.high - new.low) / old.high,
        };
        // From an infinity to itself is no fall, so a NaN is passed over here.
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        Falls {
            high: greatest(new.high, old.high),
            low: least(new.low, old.low),
            largest: larger(fall, larger(new.largest, old.largest)),
        }
    }

    fn apply(&self, step: &Falls, prev: &Option<Falls>) -> Option<Falls> {
        Some(prev.map_or(*step, |prev| self.compose(step, &prev)))
    }
}

/// [`Drawdown`] of finite values. It gives an infinity for any other.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteDrawdown(pub Drawdown);

impl VectorRecurrence for FiniteDrawdown {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 3];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [value]: [N; 1]) -> [N; 3] {
        [
            value,
            value,
            zero_if_finite(value).min(N::splat(f64::INFINITY)),
        ]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 3], old: [N; 3]) -> [N; 3] {
        let [new_high, new_low, new_largest] = new;
        let [old_high, old_low, old_largest] = old;
        let fall = match self.0 {
            Drawdown::Absolute => old_high - new_low,
            Drawdown::Relative => (old_high - new_low) / old_high,
        };
        [
            new_high.max(old_high),
            new_low.min(old_low),
            fall.max(new_largest.max(old_largest)),
        ]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [_, _, largest]: [N; 3], _: N) -> [N; 1] {
        [largest]
    }
}

/// [`Extreme::of_prefix_sums`]. It gives NaN if a value, or their sum, is not finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FinitePrefixExtreme(pub Extreme);

impl VectorRecurrence for FinitePrefixExtreme {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 2];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [value]: [N; 1]) -> [N; 2] {
        [value, value]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
        let [new_total, new_best] = new;
        let [old_total, old_best] = old;
        let best = match self.0 {
            Extreme::Greatest => (new_best + old_total).max(old_best),
            Extreme::Least => (new_best + old_total).min(old_best),
        };
        [new_total + old_total, best]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [total, best]: [N; 2], _: N) -> [N; 1] {
        [if_finite(total, best)]
    }
}

/// The best sum of [`MAX_SUBARRAY`]. It gives NaN if a value, or their sum, is not finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteSubarray;

/// A step is the sum of all values, and the best sums of a suffix, of a prefix and of any run.
impl VectorRecurrence for FiniteSubarray {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 4];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [value]: [N; 1]) -> [N; 4] {
        let best = value.max(N::splat(0.0));
        [value, best, best, best]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 4], old: [N; 4]) -> [N; 4] {
        let [new_total, new_suffix, new_prefix, new_best] = new;
        let [old_total, old_suffix, old_prefix, old_best] = old;
        [
            new_total + old_total,
            new_suffix.max(old_suffix + new_total),
            old_prefix.max(old_total + new_prefix),
            (old_suffix + new_prefix).max(new_best.max(old_best)),
        ]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [total, _, _, best]: [N; 4], _: N) -> [N; 1] {
        [if_finite(total, best)]
    }
}
