//! A running sum that is held between bounds.

use super::doubt::if_finite;
use super::extremes::{greatest, least};
use crate::Recurrence;
use crate::algebra::{Number, VectorRecurrence};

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

/// [`Clamped`] from 0, for rows of `[x, low, high]` with infinities for absent bounds. It gives NaN
/// if an `x`, or their sum, is not finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteClamped;

#[inline(always)]
fn bounded<N: Number<f64>>([shift, low, high]: [N; 3], prev: N) -> N {
    high.min(low.max(prev + shift))
}

impl VectorRecurrence for FiniteClamped {
    type Element = f64;
    type Row = [f64; 3];
    type Step = [f64; 3];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, row: [N; 3]) -> [N; 3] {
        row
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 3], old: [N; 3]) -> [N; 3] {
        [new[0] + old[0], bounded(new, old[1]), bounded(new, old[2])]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, frame: [N; 3], _: N) -> [N; 1] {
        [if_finite(frame[0], bounded(frame, N::splat(0.0)))]
    }
}

/// `greatest(0, prev + x - drift)` from 0, for rows of `[x, drift]`. It is [`FiniteClamped`] with
/// two words in place of three.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteCusum;

/// A step `[shift, floor]` is `greatest(floor, prev + shift)`.
impl VectorRecurrence for FiniteCusum {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 2];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [x, drift]: [N; 2]) -> [N; 2] {
        [x - drift, N::splat(0.0)]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
        let [new_shift, new_floor] = new;
        let [old_shift, old_floor] = old;
        [new_shift + old_shift, new_floor.max(old_floor + new_shift)]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [shift, floor]: [N; 2], _: N) -> [N; 1] {
        [if_finite(shift, floor.max(shift + N::splat(0.0)))]
    }
}

/// The sum since the last reset, from 0, for rows of `[x, reset]` with a `reset` of 1 or 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SegmentedSum;

impl VectorRecurrence for SegmentedSum {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 2];
    type Output = [f64; 1];

    const IDENTITY: Option<[f64; 2]> = Some([-0.0, 0.0]);

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, row: [N; 2]) -> [N; 2] {
        row
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
        let [new_sum, new_reset] = new;
        let [old_sum, old_reset] = old;
        let continues = new_reset.equals(N::splat(0.0));
        [
            N::select(continues, new_sum + old_sum, new_sum),
            new_reset.max(old_reset),
        ]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [sum, reset]: [N; 2], _: N) -> [N; 1] {
        [N::select(
            reset.equals(N::splat(0.0)),
            sum + N::splat(0.0),
            sum,
        )]
    }
}
