//! The greatest and the least of any values that can be compared.

use std::marker::PhantomData;

use crate::Recurrence;
use crate::algebra::Selection;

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
