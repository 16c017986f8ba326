//! Sums of integers.

use crate::Recurrence;
use crate::algebra::ExactInverse;

/// `prev + x`, modulo 2^64. A sum that fits is exact, even if a part of it does not.
///
/// It has an [`ExactInverse`], so the algorithms that subtract accept it.
///
/// ```
/// use windrow::algorithms::{Aggregator, PrefixDifference, SubtractOnEvict};
/// use windrow::recurrences::WrappingSum;
///
/// let mut frame = SubtractOnEvict::new(WrappingSum);
/// let mut prefixes = PrefixDifference::new(WrappingSum);
/// for x in [i64::MAX, 5, 7] {
///     frame.insert(x);
///     prefixes.insert(x);
/// }
/// frame.evict();
/// assert_eq!(frame.query(), Some(12));
/// assert_eq!(prefixes.query_newest(2), Some(12));
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct WrappingSum;

impl Recurrence for WrappingSum {
    type Row = i64;
    type Step = i64;
    type State = i64;

    #[inline(always)]
    fn lift(&self, x: i64) -> i64 {
        x
    }

    #[inline(always)]
    fn compose(&self, new: &i64, old: &i64) -> i64 {
        new.wrapping_add(*old)
    }

    #[inline(always)]
    fn apply(&self, step: &i64, prev: &i64) -> i64 {
        self.compose(step, prev)
    }
}

impl ExactInverse for WrappingSum {
    #[inline(always)]
    fn remove_old(&self, total: &i64, old: &i64) -> i64 {
        total.wrapping_sub(*old)
    }
}
