//! Sums, products and linear recurrences.

use std::ops::{Add, Mul};

use super::Wide;
use crate::Recurrence;
use crate::algebra::combinators::{Merge, Merging};

/// Addition, as a [`Merge`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Plus;

impl<T: Add<Output = T> + Copy> Merge<T> for Plus {
    #[inline(always)]
    fn merge(&self, new: &T, old: &T) -> T {
        *new + *old
    }
}

/// Multiplication, as a [`Merge`].
#[derive(Clone, Copy, Debug, Default)]
pub struct Times;

impl<T: Mul<Output = T> + Copy> Merge<T> for Times {
    #[inline(always)]
    fn merge(&self, new: &T, old: &T) -> T {
        *new * *old
    }
}

/// `x * prev`, with no overflow on the way.
pub const PRODUCT: Merging<Times, Wide> = Merging::new(Times);

/// `x + scale * prev`, for rows of `(x, scale)`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Linear;

/// A step of [`Linear`].
#[derive(Clone, Copy, Debug)]
pub struct Affine {
    offset: Wide,
    scale: Wide,
    /// An infinite scale does not distribute over a sum. `offset` and `scale` stop before the
    /// first one, and this is the rest.
    then: Option<Infinite>,
}

/// Steps that begin with an infinite scale. Their result is infinite or NaN, and depends only on
/// the sign of the state that they meet.
#[derive(Clone, Copy, Debug)]
struct Infinite {
    from_positive: f32,
    from_negative: f32,
}

impl Infinite {
    fn apply(self, prev: Wide) -> Wide {
        let result = match prev.sign() {
            sign if sign > 0.0 => self.from_positive,
            sign if sign < 0.0 => self.from_negative,
            _ => f32::NAN,
        };
        f64::from(result).into()
    }

    #[cold]
    fn before(self, step: Affine) -> Self {
        let after = |state: f32| Linear.apply(&step, &f64::from(state).into()).sign() as f32;
        Self {
            from_positive: after(self.from_positive),
            from_negative: after(self.from_negative),
        }
    }
}

impl Recurrence for Linear {
    type Row = (f64, f64);
    type Step = Affine;
    type State = Wide;

    #[inline(always)]
    fn lift(&self, (x, scale): (f64, f64)) -> Affine {
        if scale.is_infinite() {
            let then = Infinite {
                from_positive: (x + scale) as f32,
                from_negative: (x - scale) as f32,
            };
            return Affine {
                offset: Wide::ZERO,
                scale: Wide::ONE,
                then: Some(then),
            };
        }
        Affine {
            offset: x.into(),
            scale: scale.into(),
            then: None,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Affine, old: &Affine) -> Affine {
        match old.then {
            Some(then) => Affine {
                then: Some(then.before(*new)),
                ..*old
            },
            None => Affine {
                offset: new.scale.mul_add(old.offset, new.offset),
                scale: new.scale * old.scale,
                then: new.then,
            },
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Affine, prev: &Wide) -> Wide {
        let state = step.scale.mul_add(*prev, step.offset);
        step.then.map_or(state, |then| then.apply(state))
    }
}
