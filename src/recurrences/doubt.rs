//! How a vector recurrence marks a result that plain doubles may have got wrong.
//!
//! It makes the result NaN or infinite. The kernel then computes that frame again by the careful
//! recurrence that stands beside the vector one. A result that truly is NaN is found again there,
//! so the mark hides no value.

use crate::algebra::Number;

/// A factor below this is dropped, or puts its frame in doubt, before it is denormal and slow.
pub(super) const NEGLIGIBLE: f64 = 1e-290;

/// NaN where `doubtful`, and elsewhere `value`.
#[inline(always)]
pub(super) fn nan_if<N: Number<f64>>(doubtful: N::Mask, value: N) -> N {
    N::select(doubtful, N::splat(f64::NAN), value)
}

/// 0 for a finite value, and NaN for any other.
#[inline(always)]
#[expect(clippy::eq_op, reason = "the difference is NaN for an infinity")]
pub(super) fn zero_if_finite<N: Number<f64>>(value: N) -> N {
    value - value
}

/// `result`, or NaN if `witness` is not finite.
#[inline(always)]
pub(super) fn if_finite<N: Number<f64>>(witness: N, result: N) -> N {
    result - zero_if_finite(witness)
}

/// The product, or NaN if it may have lost digits to underflow.
#[inline(always)]
pub(super) fn product_in_range<N: Number<f64>>(left: N, right: N) -> N {
    let (product, zero) = (left * right, N::splat(0.0));
    let exact = left.equals(zero) | right.equals(zero);
    nan_if(
        product.abs().less_than(N::splat(NEGLIGIBLE)) & !exact,
        product,
    )
}

/// `factor`, or 0 if it is [`NEGLIGIBLE`].
#[inline(always)]
pub(super) fn flushed<N: Number<f64>>(factor: N) -> N {
    N::select(
        factor.abs().less_than(N::splat(NEGLIGIBLE)),
        N::splat(0.0),
        factor,
    )
}
