//! Means that weigh a value by its place in the frame, or by how long it holds.

use super::Wide;
use crate::Recurrence;
use crate::algebra::{Number, VectorRecurrence};

/// The mean with weights 1, 2, ... from the oldest row. Rows are `[x, 1]`, or `[0, 0]` for a NULL
/// that only keeps its place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinearlyWeighted;

/// A step is the number of its rows, and then the plain and the weighted sum of each input.
impl VectorRecurrence for LinearlyWeighted {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 5];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [x, present]: [N; 2]) -> [N; 5] {
        [N::splat(1.0), x, x, present, present]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 5], old: [N; 5]) -> [N; 5] {
        // The old rows raise the weight of every new one by their number.
        let earlier = old[0];
        [
            new[0] + earlier,
            new[1] + old[1],
            (new[2] + earlier * new[1]) + old[2],
            new[3] + old[3],
            (new[4] + earlier * new[3]) + old[4],
        ]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [_, _, sum, _, weight]: [N; 5], _: N) -> [N; 1] {
        [sum / weight]
    }

    #[inline(always)]
    fn is_null<N: Number<f64>>(&self, [.., weight]: [N; 5], _: N) -> Option<N::Mask> {
        Some(weight.equals(N::splat(0.0)))
    }
}

/// Two doubles whose sum is exactly `value`. Differences of timestamps then keep their last digits.
#[inline(always)]
pub(crate) fn split_integer(value: i64) -> [f64; 2] {
    let rest = value % (1 << 11);
    [(value - rest) as f64, rest as f64]
}

/// The mean in which each value holds until the next row's time. Rows are `(x, time)`, with the
/// time as the sum of two doubles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TimeWeighted;

/// A step of [`TimeWeighted`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct HeldValues {
    first_time: [f64; 2],
    last_time: [f64; 2],
    last_value: f64,
    duration: f64,
    area: Wide,
}

impl HeldValues {
    /// The mean, or the last value if no time has passed.
    #[inline(always)]
    pub fn mean(&self) -> f64 {
        match self.duration {
            0.0 => self.last_value,
            duration => (self.area / duration.into()).into(),
        }
    }
}

impl Recurrence for TimeWeighted {
    type Row = (f64, [f64; 2]);
    type Step = HeldValues;
    type State = Option<HeldValues>;

    #[inline(always)]
    fn lift(&self, (last_value, time): Self::Row) -> HeldValues {
        HeldValues {
            first_time: time,
            last_time: time,
            last_value,
            duration: 0.0,
            area: Wide::ZERO,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &HeldValues, old: &HeldValues) -> HeldValues {
        let [from, to] = [old.last_time, new.first_time];
        let held = ((to[0] - from[0]) + (to[1] - from[1])).abs();
        // A value that holds for no time has no effect, even if it is infinite.
        let value = if held == 0.0 { 0.0 } else { old.last_value };
        HeldValues {
            first_time: old.first_time,
            duration: new.duration + (old.duration + held),
            area: new.area + Wide::from(value).mul_add(held.into(), old.area),
            ..*new
        }
    }

    fn apply(&self, step: &HeldValues, prev: &Self::State) -> Self::State {
        Some(prev.map_or(*step, |prev| self.compose(step, &prev)))
    }
}
