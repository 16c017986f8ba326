//! The spread of doubles.

use crate::Recurrence;
use crate::algorithms::real::Real;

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

/// The same on the words of a [`Spread`]: count, anchor, offset and squares.
impl Variance {
    #[inline(always)]
    pub(crate) fn lift_words<V: Real>(value: V) -> [V; 4] {
        let zero = value.of(0.0);
        // The offset is NaN for an infinity, which leaves no spread defined.
        [value.of(1.0), value, (value * zero).abs(), zero]
    }

    #[inline(always)]
    pub(crate) fn compose_words<V: Real>(new: [V; 4], old: [V; 4]) -> [V; 4] {
        let [new_count, new_anchor, new_offset, new_squares] = new;
        let [old_count, old_anchor, old_offset, old_squares] = old;
        let (count, zero) = (new_count + old_count, new_count.of(0.0));
        let (no_new, no_old) = (new_count.equals(zero), old_count.equals(zero));
        let gap = (new_anchor - old_anchor) + (new_offset - old_offset);
        let shift = gap * (new_count / count);
        let squares = (new_squares + old_squares) + gap * shift * old_count;
        [
            count,
            no_old.pick(new_anchor, old_anchor),
            no_old.pick(new_offset, no_new.pick(old_offset, old_offset + shift)),
            no_old.pick(new_squares, no_new.pick(old_squares, squares)),
        ]
    }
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
        Spread::of(Self::lift_words(value))
    }

    #[inline(always)]
    fn compose(&self, new: &Spread, old: &Spread) -> Spread {
        Spread::of(Self::compose_words(new.words(), old.words()))
    }

    #[inline(always)]
    fn apply(&self, step: &Spread, prev: &Spread) -> Spread {
        self.compose(step, prev)
    }
}
