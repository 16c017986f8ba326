//! How two series of doubles vary together.

use crate::Recurrence;

/// The count of some pairs `(x, y)`, their means, and their sums of squares and products.
///
/// As in a [`Spread`](super::Spread), each mean is measured from one of the values. So a large
/// common offset costs no digits, and a constant series has sums of exactly 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct JointSpread {
    count: f64,
    x: Side,
    y: Side,
    products: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Side {
    anchor: f64,
    /// The mean, less `anchor`.
    offset: f64,
    squares: f64,
}

impl JointSpread {
    /// How many pairs there are.
    #[inline(always)]
    pub fn count(&self) -> f64 {
        self.count
    }

    /// The means of `x` and of `y`. That of a series with an infinity is NaN.
    #[inline(always)]
    pub fn means(&self) -> (f64, f64) {
        (self.x.anchor + self.x.offset, self.y.anchor + self.y.offset)
    }

    /// For `x` and for `y`, the sum of the squared distances from the mean.
    #[inline(always)]
    pub fn squares(&self) -> (f64, f64) {
        (self.x.squares, self.y.squares)
    }

    /// The sum of the products of the two distances from the means.
    #[inline(always)]
    pub fn products(&self) -> f64 {
        self.products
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
        let side = |anchor: f64| {
            // NaN for an infinity, which leaves no spread defined.
            let zero = (anchor * 0.0).abs();
            Side {
                anchor,
                offset: zero,
                squares: zero,
            }
        };
        let (x, y) = (side(x), side(y));
        JointSpread {
            count: 1.0,
            x,
            y,
            products: x.squares + y.squares,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &JointSpread, old: &JointSpread) -> JointSpread {
        let count = new.count + old.count;
        let share = new.count / count;
        let weight = share * old.count;
        let side = |new: &Side, old: &Side| {
            let gap = (new.anchor - old.anchor) + (new.offset - old.offset);
            let squares = (new.squares + old.squares) + gap * weight * gap;
            (
                gap,
                Side {
                    anchor: old.anchor,
                    offset: old.offset + gap * share,
                    squares,
                },
            )
        };
        let ((x_gap, x), (y_gap, y)) = (side(&new.x, &old.x), side(&new.y, &old.y));
        JointSpread {
            count,
            x,
            y,
            products: (new.products + old.products) + x_gap * weight * y_gap,
        }
    }

    #[inline(always)]
    fn apply(&self, step: &JointSpread, prev: &JointSpread) -> JointSpread {
        if prev.count == 0.0 {
            *step
        } else {
            self.compose(step, prev)
        }
    }
}
