//! `least(high, greatest(low, a + m * prev))`, for either sign of `m`.

use super::{Growth, StateMap};
use crate::algebra::Number;

/// A row is `[m, a, low, high]`, and a step is that and its [`Growth`]. An infinity is no bound.
pub(crate) struct CheckedClamp;

/// The size of a bound, or 0 if there is none.
#[inline(always)]
pub(crate) fn bound_size<N: Number<f64>>(bound: N) -> N {
    N::select(
        bound.abs().equals(N::splat(f64::INFINITY)),
        N::splat(0.0),
        bound.abs(),
    )
}

#[inline(always)]
fn largest_term<N: Number<f64>>(a: N, low: N, high: N) -> N {
    bound_size(high).max(bound_size(low)).max(a.abs())
}

#[inline(always)]
fn clamp<N: Number<f64>>([m, a, low, high, ..]: [N; 8], state: N) -> N {
    high.min(low.max(a + m * state))
}

impl StateMap for CheckedClamp {
    type Element = f64;
    type Row = [f64; 4];
    type Step = [f64; 8];
    const POISON: Option<f64> = Some(f64::NAN);

    #[inline(always)]
    fn lift<N: Number<f64>>([m, a, low, high]: [N; 4]) -> [N; 8] {
        let Growth {
            prefix,
            suffix,
            anywhere,
            term,
        } = Growth::new(m.abs(), largest_term(a, low, high));
        [m, a, low, high, prefix, suffix, anywhere, term]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(new: [N; 8], old: [N; 8]) -> [N; 8] {
        let (
            [new_m, new_a, _, _, new_growth @ ..],
            [old_m, old_a, old_low, old_high, old_growth @ ..],
        ) = (new, old);
        let zero = N::splat(0.0);
        // A negative factor swaps the bounds, and 0 must not multiply an infinite one.
        let (swaps, is_flat) = (new_m.less_than(zero), new_m.equals(zero));
        let low = clamp(
            new,
            N::select(is_flat, zero, N::select(swaps, old_high, old_low)),
        );
        let high = clamp(
            new,
            N::select(is_flat, zero, N::select(swaps, old_low, old_high)),
        );
        let a = new_a + new_m * old_a;
        let Growth {
            prefix,
            suffix,
            anywhere,
            term,
        } = Growth::compose(
            (Growth::from_words(new_growth), new_m.abs()),
            (Growth::from_words(old_growth), old_m.abs()),
            largest_term(a, low, high),
        );
        [new_m * old_m, a, low, high, prefix, suffix, anywhere, term]
    }

    #[inline(always)]
    fn apply<N: Number<f64>>(step: [N; 8], state: N, limit: N) -> (N, N::Mask) {
        let ([m, _, _, _, growth @ ..], result) = (step, clamp(step, state));
        (
            result,
            Growth::from_words(growth).allows(m, state, result, limit),
        )
    }
}
