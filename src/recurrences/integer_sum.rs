//! Sums of integers.

use crate::Recurrence;
use crate::algebra::{ExactInverse, Number, VectorRecurrence};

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

/// The sum of integers, or `i64::MIN` if it may have overflowed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CheckedSum {
    /// No frame overflows while its values are less than this, either way.
    limit: i64,
}

impl CheckedSum {
    /// For frames of at most `length` rows.
    pub fn new(length: usize) -> Self {
        Self {
            limit: i64::MAX / i64::try_from(length).unwrap_or(i64::MAX),
        }
    }
}

/// A step is a wrapping sum, and the number of values in it that are past the limit.
impl VectorRecurrence for CheckedSum {
    type Element = i64;
    type Row = [i64; 1];
    type Step = [i64; 2];
    type Output = [i64; 1];

    const IDENTITY: Option<[i64; 2]> = Some([0, 0]);

    #[inline(always)]
    fn lift<N: Number<i64>>(&self, [x]: [N; 1]) -> [N; 2] {
        let large = N::splat(self.limit).less_than(x) | x.less_than(N::splat(-self.limit));
        [x, N::select(large, N::splat(1), N::splat(0))]
    }

    #[inline(always)]
    fn compose<N: Number<i64>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
        [new[0] + old[0], new[1] + old[1]]
    }

    #[inline(always)]
    fn finish<N: Number<i64>>(&self, [sum, large]: [N; 2], _: N) -> [N; 1] {
        [N::select(
            large.equals(N::splat(0)),
            sum,
            N::splat(i64::MIN),
        )]
    }
}
