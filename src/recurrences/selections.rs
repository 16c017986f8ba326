//! The greatest and the least of any values that can be compared.

use std::marker::PhantomData;

use crate::Recurrence;
use crate::algebra::{Number, Selection, VectorRecurrence};

/// The greatest or the least value, as a [`Selection`]. Among equal values it keeps the newest.
///
/// A value that does not equal itself, as NaN does not, is greater than any other. All other values
/// must be comparable.
///
/// ```
/// use windrow::algorithms::{Aggregator, SlickDeque};
/// use windrow::recurrences::Extremum;
///
/// let mut frame = SlickDeque::new(Extremum::MAX);
/// for price in [3.5, 9.0, 4.0, 2.5] {
///     frame.insert(price);
/// }
/// assert_eq!(frame.query(), Some(9.0));
/// assert_eq!(frame.query_newest(2), Some(4.0));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Extremum<T> {
    greatest: bool,
    values: PhantomData<fn(T) -> T>,
}

impl<T> Extremum<T> {
    /// The greatest value.
    pub const MAX: Self = Self {
        greatest: true,
        values: PhantomData,
    };
    /// The least value.
    pub const MIN: Self = Self {
        greatest: false,
        values: PhantomData,
    };
}

impl<T: PartialOrd + Clone> Recurrence for Extremum<T> {
    type Row = T;
    type Step = T;
    type State = Option<T>;

    #[inline(always)]
    fn lift(&self, value: T) -> T {
        value
    }

    #[inline(always)]
    fn compose(&self, new: &T, old: &T) -> T {
        if self.keeps_new(new, old) { new } else { old }.clone()
    }

    #[inline(always)]
    fn apply(&self, step: &T, prev: &Option<T>) -> Option<T> {
        Some(self.compose(step, prev.as_ref().unwrap_or(step)))
    }
}

impl<T: PartialOrd + Clone> Selection for Extremum<T> {
    #[inline(always)]
    fn keeps_new(&self, new: &T, old: &T) -> bool {
        let (high, low) = if self.greatest {
            (new, old)
        } else {
            (old, new)
        };
        high >= low || high.partial_cmp(high).is_none()
    }
}

/// `max`, or without `GREATEST`, `min`, of 64-bit words.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WordExtremum<const GREATEST: bool> {
    /// Whether the words are the bits of doubles. Then NaN is greatest, and `-0.0` is below `0.0`.
    pub of_doubles: bool,
}

/// Between the bits of a double and an integer that sorts as the double does, either way.
#[inline(always)]
fn sortable<N: Number<i64>>(bits: N) -> N {
    N::select(bits.less_than(N::splat(0)), N::splat(i64::MAX) - bits, bits)
}

const NAN_BITS: i64 = f64::NAN.to_bits() as i64;
const INFINITY_BITS: i64 = f64::INFINITY.to_bits() as i64;

impl<const GREATEST: bool> VectorRecurrence for WordExtremum<GREATEST> {
    type Element = i64;
    type Row = [i64; 1];
    type Step = [i64; 1];
    type Output = [i64; 1];

    const IDENTITY: Option<[i64; 1]> = Some([if GREATEST { i64::MIN } else { i64::MAX }]);

    #[inline(always)]
    fn lift<N: Number<i64>>(&self, [word]: [N; 1]) -> [N; 1] {
        if !self.of_doubles {
            return [word];
        }
        // A NaN with its sign bit set would sort below minus infinity.
        let key = sortable(word);
        [N::select(
            key.less_than(N::splat(!INFINITY_BITS)),
            N::splat(NAN_BITS),
            key,
        )]
    }

    #[inline(always)]
    fn compose<N: Number<i64>>(&self, new: [N; 1], old: [N; 1]) -> [N; 1] {
        [if GREATEST {
            new[0].max(old[0])
        } else {
            new[0].min(old[0])
        }]
    }

    #[inline(always)]
    fn finish<N: Number<i64>>(&self, [key]: [N; 1], _: N) -> [N; 1] {
        if !self.of_doubles {
            return [key];
        }
        [N::select(
            N::splat(INFINITY_BITS).less_than(key),
            N::splat(NAN_BITS),
            sortable(key),
        )]
    }
}

/// [`WordExtremum`] of doubles by the processor's own comparison, in half the instructions. That has
/// no place for NaN and `-0.0`, so a frame with one gives the infinity that wins.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteExtremum<const GREATEST: bool>;

impl<const GREATEST: bool> FiniteExtremum<GREATEST> {
    const WINNER: f64 = if GREATEST {
        f64::INFINITY
    } else {
        f64::NEG_INFINITY
    };
}

impl<const GREATEST: bool> VectorRecurrence for FiniteExtremum<GREATEST> {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 1];
    type Output = [f64; 1];

    const IDENTITY: Option<[f64; 1]> = Some([-Self::WINNER]);

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [x]: [N; 1]) -> [N; 1] {
        let winner = N::splat(Self::WINNER);
        let x = N::select(x.is_identical(N::splat(-0.0)), winner, x);
        [if GREATEST {
            x.min(winner)
        } else {
            x.max(winner)
        }]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, [new]: [N; 1], [old]: [N; 1]) -> [N; 1] {
        [if GREATEST { new.max(old) } else { new.min(old) }]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, best: [N; 1], _: N) -> [N; 1] {
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::laws::{check_composition, check_selection};

    #[test]
    fn nan_is_greatest_and_the_laws_hold() {
        let rows = [1.0, f64::NAN, -0.0, 0.0, f64::INFINITY, -2.0];
        for extremum in [Extremum::MAX, Extremum::MIN] {
            check_selection(&extremum, rows, |a, b| a.to_bits() == b.to_bits()).unwrap();
            let same =
                |a: &Option<f64>, b: &Option<f64>| a.map(f64::to_bits) == b.map(f64::to_bits);
            check_composition(&extremum, rows, &[None, Some(0.5)], same).unwrap();
        }
        assert!(Extremum::MAX.compose(&1.0, &f64::NAN).is_nan());
        assert_eq!(Extremum::MIN.compose(&f64::NAN, &1.0), 1.0);
    }
}
