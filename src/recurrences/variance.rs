//! The spread of doubles.

use super::doubt::{if_finite, zero_if_finite};
use super::sum::FloatSum;
use crate::Recurrence;
use crate::algebra::{Number, VectorRecurrence};

/// The count of some values, and their squared distances from their mean.
///
/// The mean is measured from one of the values, not from zero. So a large common offset costs no
/// digits, and equal values have a spread of exactly 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spread {
    count: f64,
    anchor: f64,
    /// The mean, less `anchor`.
    offset: f64,
    squares: f64,
}

impl Spread {
    /// How many values there are.
    #[inline(always)]
    pub fn count(&self) -> f64 {
        self.count
    }

    /// The sum of the squared distances from the mean.
    #[inline(always)]
    pub fn squares(&self) -> f64 {
        self.squares
    }
}

/// The [`Spread`] of doubles, from which variances follow.
#[derive(Clone, Copy, Debug, Default)]
pub struct Variance;

/// The words of one value's [`Spread`]: count, anchor, offset and squares.
#[inline(always)]
fn lift_spread<N: Number<f64>>(value: N) -> [N; 4] {
    // The offset is NaN for an infinity, which leaves no spread defined.
    [N::splat(1.0), value, zero_if_finite(value), N::splat(0.0)]
}

/// Neither side may be empty.
#[inline(always)]
fn compose_spreads<N: Number<f64>>(new: [N; 4], old: [N; 4]) -> [N; 4] {
    let [new_count, new_anchor, new_offset, new_squares] = new;
    let [old_count, old_anchor, old_offset, old_squares] = old;
    let count = new_count + old_count;
    let gap = (new_anchor - old_anchor) + (new_offset - old_offset);
    let shift = gap * (new_count / count);
    let squares = (new_squares + old_squares) + gap * shift * old_count;
    [count, old_anchor, old_offset + shift, squares]
}

impl Spread {
    #[inline(always)]
    fn of([count, anchor, offset, squares]: [f64; 4]) -> Self {
        Self {
            count,
            anchor,
            offset,
            squares,
        }
    }

    #[inline(always)]
    fn words(&self) -> [f64; 4] {
        [self.count, self.anchor, self.offset, self.squares]
    }
}

impl Recurrence for Variance {
    type Row = f64;
    type Step = Spread;
    type State = Spread;

    #[inline(always)]
    fn lift(&self, value: f64) -> Spread {
        Spread::of(lift_spread(value))
    }

    #[inline(always)]
    fn compose(&self, new: &Spread, old: &Spread) -> Spread {
        match (new.count, old.count) {
            (_, 0.0) => *new,
            (0.0, _) => *old,
            _ => Spread::of(compose_spreads(new.words(), old.words())),
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Spread, prev: &Spread) -> Spread {
        self.compose(step, prev)
    }
}

/// A variance, or with `root` a standard deviation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dispersion {
    /// Whether it is that of a sample, and so NULL for one value.
    pub sample: bool,
    pub root: bool,
    /// Whether it is that of the mean of the values, and so divided by their count.
    pub of_mean: bool,
}

impl Dispersion {
    /// Between these sizes, no square of a difference of values overflows or vanishes.
    pub const ORDINARY: std::ops::Range<f64> = 1e-120..1e140;

    pub const fn new(sample: bool, root: bool) -> Self {
        Self {
            sample,
            root,
            of_mean: false,
        }
    }

    #[inline(always)]
    pub fn of_squares<N: Number<f64>>(&self, squares: N, count: N) -> N {
        let freedom = count - N::splat(f64::from(self.sample));
        let variance = squares
            / if self.of_mean {
                freedom * count
            } else {
                freedom
            };
        if self.root { variance.sqrt() } else { variance }
    }
}

impl VectorRecurrence for Dispersion {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 4];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [value]: [N; 1]) -> [N; 4] {
        lift_spread(value)
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 4], old: [N; 4]) -> [N; 4] {
        compose_spreads(new, old)
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [count, _, offset, squares]: [N; 4], _: N) -> [N; 1] {
        // DataFusion's variance of a lone NaN is 0. A standard error is ours, and is NaN.
        let squares = if self.of_mean {
            if_finite(offset, squares)
        } else {
            squares
        };
        [self.of_squares(squares, count)]
    }

    #[inline(always)]
    fn is_null<N: Number<f64>>(&self, [count, ..]: [N; 4], _: N) -> Option<N::Mask> {
        Some(count.equals(N::splat(f64::from(self.sample))))
    }
}

/// The count, the sum and the squared distances from the mean, with the bits that [`FloatSum`] and
/// [`Dispersion`] each have alone.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SumAndSpread;

impl SumAndSpread {
    const SUM: FloatSum = FloatSum { mean: false };
}

impl VectorRecurrence for SumAndSpread {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 5];
    type Output = [f64; 3];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [value]: [N; 1]) -> [N; 5] {
        let [count, anchor, offset, squares] = lift_spread(value);
        [count, anchor, offset, squares, value]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 5], old: [N; 5]) -> [N; 5] {
        let ([new @ .., new_sum], [old @ .., old_sum]) = (new, old);
        let [count, anchor, offset, squares] = compose_spreads(new, old);
        let [sum] = Self::SUM.compose([new_sum], [old_sum]);
        [count, anchor, offset, squares, sum]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [count, _, _, squares, sum]: [N; 5], _: N) -> [N; 3] {
        [count, Self::SUM.finish([sum], count)[0], squares]
    }
}
