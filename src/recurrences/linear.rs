//! Sums, products and linear recurrences.

use std::ops::{Add, Mul};

use super::Wide;
use super::doubt::{NEGLIGIBLE, flushed, nan_if, product_in_range};
use crate::Recurrence;
use crate::algebra::combinators::{Merge, Merging};
use crate::algebra::{Number, VectorRecurrence};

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

/// [`PRODUCT`] in plain doubles. It gives NaN if a part of the product underflows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteProduct;

impl VectorRecurrence for FiniteProduct {
    type Element = f64;
    type Row = [f64; 1];
    type Step = [f64; 1];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, value: [N; 1]) -> [N; 1] {
        value
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 1], old: [N; 1]) -> [N; 1] {
        [product_in_range(new[0], old[0])]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, product: [N; 1], _: N) -> [N; 1] {
        product
    }
}

/// [`Linear`] in plain doubles, from `initial`, for rows of `[x, scale]`. It gives NaN if what
/// underflowed could have shown in the result.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FiniteLinear {
    pub initial: f64,
}

/// A step is `offset + scale * prev`, and two bounds on what underflow can have lost: `gain`, the
/// product of the scales that are above 1, and `size`, the largest `x`.
impl VectorRecurrence for FiniteLinear {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 4];
    type Output = [f64; 1];

    #[inline(always)]
    fn lift<N: Number<f64>>(&self, [x, scale]: [N; 2]) -> [N; 4] {
        [x, scale, scale.abs().max(N::splat(1.0)), x.abs()]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(&self, new: [N; 4], old: [N; 4]) -> [N; 4] {
        let [new_offset, new_scale, new_gain, new_size] = new;
        let [old_offset, old_scale, old_gain, old_size] = old;
        [
            new_offset + new_scale * old_offset,
            flushed(new_scale * old_scale),
            new_gain * old_gain,
            new_size.max(old_size),
        ]
    }

    #[inline(always)]
    fn finish<N: Number<f64>>(&self, [offset, scale, gain, size]: [N; 4], _: N) -> [N; 1] {
        let (zero, initial) = (N::splat(0.0), N::splat(self.initial));
        let (result, size) = (offset + scale * initial, size.max(initial.abs()));
        // A dropped scale loses a share of the terms, and a denormal term loses its last digits.
        // Later rows magnify either by at most `gain`. The margin covers the number of terms.
        let dropped = N::select(scale.equals(zero), size, zero);
        let denormal = N::select(zero.less_than(size), N::splat(1.0), zero);
        let lost = dropped.max(denormal) * gain * N::splat(NEGLIGIBLE * 1e30);
        // A result of 0 is exact if no term was dropped, and nothing was magnified.
        let exact = !scale.equals(zero) & gain.equals(N::splat(1.0));
        [nan_if(result.abs().less_than(lost) & !exact, result)]
    }
}
