//! The spread of doubles.

use crate::Recurrence;
#[cfg(feature = "datafusion")]
use crate::algorithms::lanes::Packed;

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

impl Recurrence for Variance {
    type Row = f64;
    type Step = Spread;
    type State = Spread;

    #[inline(always)]
    fn lift(&self, value: f64) -> Spread {
        // NaN for an infinity, which leaves no spread defined.
        let offset = (value * 0.0).abs();
        Spread {
            count: 1.0,
            anchor: value,
            offset,
            squares: 0.0,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Spread, old: &Spread) -> Spread {
        let count = new.count + old.count;
        let gap = (new.anchor - old.anchor) + (new.offset - old.offset);
        let shift = gap * (new.count / count);
        let pick = |both, of_new, of_old| {
            let some = if new.count == 0.0 { of_old } else { both };
            if old.count == 0.0 { of_new } else { some }
        };
        let squares = (new.squares + old.squares) + gap * shift * old.count;
        Spread {
            count,
            anchor: pick(old.anchor, new.anchor, old.anchor),
            offset: pick(old.offset + shift, new.offset, old.offset),
            squares: pick(squares, new.squares, old.squares),
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Spread, prev: &Spread) -> Spread {
        self.compose(step, prev)
    }
}

#[cfg(feature = "datafusion")]
impl Packed<4> for Variance {
    const IDENTITY: Spread = Spread {
        count: 0.0,
        anchor: 0.0,
        offset: 0.0,
        squares: 0.0,
    };

    #[inline(always)]
    fn pack(step: Spread) -> [f64; 4] {
        [step.count, step.anchor, step.offset, step.squares]
    }

    #[inline(always)]
    fn unpack([count, anchor, offset, squares]: [f64; 4]) -> Spread {
        Spread {
            count,
            anchor,
            offset,
            squares,
        }
    }
}
