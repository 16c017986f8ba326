//! A running sum that is held between bounds.

use super::extremes::{greatest, least};
use crate::Recurrence;

/// `least(high, greatest(low, prev + x))`, for rows of `(x, low, high)`.
///
/// NaN is greater than any other value, so a `high` of NaN is no bound, as is a `low` of minus
/// infinity.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clamped;

/// A step of [`Clamped`].
#[derive(Clone, Copy, Debug)]
pub struct Clamp {
    shift: f64,
    low: f64,
    high: f64,
    /// Adding an infinity does not distribute over a bound. The fields above stop before the first
    /// one. What follows depends only on which of [`KINDS`] their result is like, and is listed here.
    then: Option<[f64; 4]>,
}

const KINDS: [f64; 4] = [0.0, f64::NEG_INFINITY, f64::INFINITY, f64::NAN];

fn kind(value: f64) -> usize {
    KINDS
        .iter()
        .position(|&kind| kind == value)
        .unwrap_or(if value.is_nan() { 3 } else { 0 })
}

impl Clamp {
    #[inline(always)]
    fn bound(&self, prev: f64) -> f64 {
        least(self.high, greatest(self.low, prev + self.shift))
    }
}

impl Recurrence for Clamped {
    type Row = (f64, f64, f64);
    type Step = Clamp;
    type State = f64;

    #[inline(always)]
    fn lift(&self, (shift, low, high): Self::Row) -> Clamp {
        let step = Clamp {
            shift,
            low,
            high,
            then: None,
        };
        if shift.is_finite() {
            return step;
        }
        let then = Some(KINDS.map(|prev| step.bound(prev)));
        Clamp {
            shift: 0.0,
            low: f64::NEG_INFINITY,
            high: f64::NAN,
            then,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Clamp, old: &Clamp) -> Clamp {
        if let Some(then) = old.then {
            return Clamp {
                then: Some(then.map(|state| self.apply(new, &state))),
                ..*old
            };
        }
        // A bound that is absent stays so, even beside a sum that has overflowed.
        let low = if old.low == f64::NEG_INFINITY {
            new.low
        } else {
            new.bound(old.low)
        };
        Clamp {
            shift: new.shift + old.shift,
            low,
            high: new.bound(old.high),
            then: new.then,
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Clamp, prev: &f64) -> f64 {
        let state = step.bound(*prev);
        step.then.map_or(state, |then| then[kind(state)])
    }
}
