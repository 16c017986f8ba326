//! `(a * prev + b) / (c * prev + d)`, composed as a matrix.
//!
//! A product of matrices passes through a pole as if nothing had happened. Row by row, the state
//! becomes infinite there. `x + 1 / prev` recovers from that just as the matrices do, but
//! `prev / (prev + x)` turns it into NaN. So a frame is trusted only if all its rows are of the
//! first kind, or if it has no pole because all is positive.

use super::{FAINT, StateMap};
use crate::algebra::Number;

/// A sum this much smaller than its terms has lost too many digits.
const CANCELLED: f64 = 1e-4;

/// A coefficient this much smaller than the largest may underflow in the next product.
const VANISHING: f64 = 1e-130;

/// The largest coefficient is kept between this power of two and its inverse.
const LARGEST: f64 = (1_u64 << 32) as f64;

/// A step is `[a, b, c, d, passes_infinity, stays_positive]`. The last two are 1 or 0, and say
/// whether an infinite state gives its limit and whether a positive state stays positive.
///
/// A row is a step whose largest coefficient is about 1.
pub(crate) struct CheckedRatio;

/// The row `[m, k]` times the matrix of `old`, and whether that has kept its digits.
#[inline(always)]
fn row_times<N: Number<f64>>(m: N, k: N, [a, b, c, d, ..]: [N; 6]) -> ([N; 2], N::Mask) {
    let (ma, mb, kc, kd) = (m * a, m * b, k * c, k * d);
    let terms = (ma.abs() + mb.abs()) + (kc.abs() + kd.abs());
    let row = [ma + kc, mb + kd];
    (
        row,
        !(row[0].abs() + row[1].abs()).less_than(N::splat(CANCELLED) * terms),
    )
}

#[inline(always)]
fn is_zero_or_above<N: Number<f64>>(value: N, least: N) -> N::Mask {
    value.equals(N::splat(0.0)) | least.less_than(value.abs())
}

/// Scales a step by a power of two, which is exact, and clears its flags if a coefficient is in
/// danger of underflow.
#[inline(always)]
fn rescaled<N: Number<f64>>([a, b, c, d, passes_infinity, stays_positive]: [N; 6]) -> [N; 6] {
    let largest = a.abs().max(b.abs()).max(c.abs().max(d.abs()));
    let (high, low) = (N::splat(LARGEST), N::splat(1.0 / LARGEST));
    let scale = N::select(
        largest.less_than(low),
        N::splat(LARGEST * LARGEST),
        N::splat(1.0),
    );
    let scale = N::select(
        high.less_than(largest),
        N::splat(1.0 / (LARGEST * LARGEST)),
        scale,
    );
    let least = largest * N::splat(VANISHING);
    let sound = !(largest * scale).less_than(low)
        & is_zero_or_above(a, least)
        & is_zero_or_above(b, least)
        & is_zero_or_above(c, least)
        & is_zero_or_above(d, least);
    let zero = N::splat(0.0);
    [
        a * scale,
        b * scale,
        c * scale,
        d * scale,
        N::select(sound, passes_infinity, zero),
        N::select(sound, stays_positive, zero),
    ]
}

/// `m * state + k`, and whether it has kept its digits.
#[inline(always)]
fn line_at<N: Number<f64>>(m: N, k: N, state: N) -> (N, N::Mask) {
    let (product, sum) = (m * state, m * state + k);
    (
        sum,
        (N::splat(CANCELLED) * (product.abs() + k.abs())).less_than(sum.abs()),
    )
}

impl StateMap for CheckedRatio {
    type Element = f64;
    type Row = [f64; 6];
    type Step = [f64; 6];
    const POISON: Option<f64> = Some(f64::NAN);

    #[inline(always)]
    fn lift<N: Number<f64>>(row: [N; 6]) -> [N; 6] {
        rescaled(row)
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(new: [N; 6], old: [N; 6]) -> [N; 6] {
        let ([a, b], top_sound) = row_times(new[0], new[1], old);
        let ([c, d], bottom_sound) = row_times(new[2], new[3], old);
        let passes_infinity = N::select(top_sound & bottom_sound, new[4] * old[4], N::splat(0.0));
        rescaled([a, b, c, d, passes_infinity, new[5] * old[5]])
    }

    #[inline(always)]
    fn apply<N: Number<f64>>(
        [a, b, c, d, passes_infinity, stays_positive]: [N; 6],
        state: N,
        limit: N,
    ) -> (N, N::Mask) {
        let ((top, top_sound), (bottom, bottom_sound)) =
            (line_at(a, b, state), line_at(c, d, state));
        let (result, one, faint) = (top / bottom, N::splat(1.0), N::splat(FAINT));
        let has_no_bad_pole = passes_infinity.equals(one)
            | stays_positive.equals(one) & N::splat(0.0).less_than(state);
        let in_range = faint.less_than(result.abs())
            & result.abs().less_than(limit)
            & is_zero_or_above(state, faint)
            & state.abs().less_than(limit);
        (
            result,
            top_sound & bottom_sound & has_no_bad_pole & in_range,
        )
    }
}
