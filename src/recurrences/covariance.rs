//! How two series of doubles vary together.

use std::ops::Range;

use super::doubt::zero_if_finite;
use super::variance::Dispersion;
use crate::Recurrence;
use crate::algebra::{Number, VectorRecurrence};

/// The count of some pairs `(x, y)`, their means, and their sums of squares and products.
///
/// As in a [`Spread`](super::Spread), each mean is measured from one of the values. So a large
/// common offset costs no digits, and a constant series has sums of exactly 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct JointSpread(PairWords<f64>);

/// The count and the sum of products; then for `x` and for `y`, one of the values, the mean less
/// that value, and the sum of squares.
type PairWords<N> = [N; 8];

impl JointSpread {
    /// How many pairs there are.
    #[inline(always)]
    pub fn count(&self) -> f64 {
        self.0[0]
    }

    /// The means of `x` and of `y`. That of a series with an infinity is NaN.
    #[inline(always)]
    pub fn means(&self) -> (f64, f64) {
        means(self.0)
    }

    /// For `x` and for `y`, the sum of the squared distances from the mean.
    #[inline(always)]
    pub fn squares(&self) -> (f64, f64) {
        (self.0[4], self.0[7])
    }

    /// The sum of the products of the two distances from the means.
    #[inline(always)]
    pub fn products(&self) -> f64 {
        self.0[1]
    }
}

/// The [`JointSpread`] of pairs `(x, y)`, from which covariance, correlation and regression follow.
///
/// ```
/// use windrow::Recurrence;
/// use windrow::recurrences::{Covariance, JointSpread};
///
/// let step = |prev, pair| Covariance.apply(&Covariance.lift(pair), &prev);
/// let line = [(1e9, 5.0), (1e9 + 1.0, 7.0), (1e9 + 2.0, 9.0)];
/// let spread = line.into_iter().fold(JointSpread::default(), step);
/// assert_eq!(spread.products() / spread.squares().0, 2.0);
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Covariance;

impl Recurrence for Covariance {
    type Row = (f64, f64);
    type Step = JointSpread;
    type State = JointSpread;

    #[inline(always)]
    fn lift(&self, (x, y): (f64, f64)) -> JointSpread {
        JointSpread(lift_pair(x, y))
    }

    #[inline(always)]
    fn compose(&self, new: &JointSpread, old: &JointSpread) -> JointSpread {
        JointSpread(compose_pairs(new.0, old.0))
    }

    #[inline(always)]
    fn apply(&self, step: &JointSpread, prev: &JointSpread) -> JointSpread {
        if prev.count() == 0.0 {
            *step
        } else {
            self.compose(step, prev)
        }
    }
}

#[inline(always)]
fn lift_pair<N: Number<f64>>(x: N, y: N) -> PairWords<N> {
    // NaN for an infinity, which leaves no spread defined.
    let (x_zero, y_zero) = (zero_if_finite(x), zero_if_finite(y));
    [
        N::splat(1.0),
        x_zero + y_zero,
        x,
        x_zero,
        x_zero,
        y,
        y_zero,
        y_zero,
    ]
}

#[inline(always)]
fn compose_pairs<N: Number<f64>>(new: PairWords<N>, old: PairWords<N>) -> PairWords<N> {
    let [
        new_count,
        new_xy,
        new_x,
        new_x_offset,
        new_xx,
        new_y,
        new_y_offset,
        new_yy,
    ] = new;
    let [
        old_count,
        old_xy,
        old_x,
        old_x_offset,
        old_xx,
        old_y,
        old_y_offset,
        old_yy,
    ] = old;
    let count = new_count + old_count;
    let share = new_count / count;
    let weight = share * old_count;
    let x_gap = (new_x - old_x) + (new_x_offset - old_x_offset);
    let y_gap = (new_y - old_y) + (new_y_offset - old_y_offset);
    [
        count,
        (new_xy + old_xy) + x_gap * weight * y_gap,
        old_x,
        old_x_offset + x_gap * share,
        (new_xx + old_xx) + x_gap * weight * x_gap,
        old_y,
        old_y_offset + y_gap * share,
        (new_yy + old_yy) + y_gap * weight * y_gap,
    ]
}

#[inline(always)]
fn means<N: Number<f64>>([_, _, x, x_offset, _, y, y_offset, _]: PairWords<N>) -> (N, N) {
    (x + x_offset, y + y_offset)
}

/// `covar*`, `corr` and `regr_*`, for rows of `[y, x]`, the order of their arguments in SQL.
#[derive(Clone, Copy, Debug)]
pub(crate) enum PairStatistic {
    CovarSamp,
    CovarPop,
    Corr,
    Slope,
    Intercept,
    R2,
    Sxx,
    Syy,
    Sxy,
}

impl PairStatistic {
    /// Between these sizes of the values, nothing overflows or vanishes on the way to the result.
    pub fn ordinary(self) -> Range<f64> {
        match self {
            // These multiply two sums of squares.
            Self::Corr | Self::R2 => 1e-50..1e60,
            _ => Dispersion::ORDINARY,
        }
    }
}

impl VectorRecurrence for PairStatistic {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 8];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [y, x]: [N; 2]) -> [N; 8] {
        lift_pair(x, y)
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 8], old: [N; 8]) -> [N; 8] {
        compose_pairs(new, old)
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, frame: [N; 8], _: N) -> [N; 1] {
        let ([count, xy, _, _, xx, _, _, yy], one) = (frame, N::splat(1.0));
        [match self {
            Self::CovarSamp => xy / (count - one),
            Self::CovarPop => xy / count,
            Self::Corr | Self::R2 => {
                let r = (-one).max(one.min(xy / (xx * yy).sqrt()));
                if matches!(self, Self::R2) { r * r } else { r }
            }
            Self::Slope => xy / xx,
            Self::Intercept => means(frame).1 - xy / xx * means(frame).0,
            Self::Sxx => xx,
            Self::Syy => yy,
            Self::Sxy => xy,
        }]
    }

    #[inline(always)]
    fn is_null<N: Number<f64>>(&self, frame: [N; 8], _: N) -> Option<N::Mask> {
        let ([count, _, _, _, xx, _, _, yy], zero) = (frame, N::splat(0.0));
        let alone = count.equals(N::splat(1.0));
        match self {
            Self::CovarSamp => Some(alone),
            Self::Slope | Self::Intercept => Some(alone | xx.equals(zero)),
            Self::R2 => Some(alone | xx.equals(zero) | yy.equals(zero)),
            // DataFusion's rule: NULL if one column has a NaN, and NaN if both have.
            Self::Corr => {
                let both_vary = zero.less_than(xx) & zero.less_than(yy);
                Some(!both_vary & (xx.equals(xx) | yy.equals(yy)))
            }
            Self::CovarPop | Self::Sxx | Self::Syy | Self::Sxy => None,
        }
    }
}
