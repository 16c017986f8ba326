//! `a + m * prev`.

use super::{Growth, StateMap};
use crate::algebra::Number;

/// On doubles. A row is `[m, a]`, and a step is that and its [`Growth`].
pub(crate) struct CheckedAffine;

impl StateMap for CheckedAffine {
    type Element = f64;
    type Row = [f64; 2];
    type Step = [f64; 6];
    const POISON: Option<f64> = Some(f64::NAN);

    #[inline(always)]
    fn lift<N: Number<f64>>([m, a]: [N; 2]) -> [N; 6] {
        let Growth {
            prefix,
            suffix,
            anywhere,
            term,
        } = Growth::new(m.abs(), a.abs());
        [m, a, prefix, suffix, anywhere, term]
    }

    #[inline(always)]
    fn compose<N: Number<f64>>(
        [new_m, new_a, new @ ..]: [N; 6],
        [old_m, old_a, old @ ..]: [N; 6],
    ) -> [N; 6] {
        let a = new_a + new_m * old_a;
        let (new, old) = (Growth::from_words(new), Growth::from_words(old));
        let Growth {
            prefix,
            suffix,
            anywhere,
            term,
        } = Growth::compose((new, new_m.abs()), (old, old_m.abs()), a.abs());
        [new_m * old_m, a, prefix, suffix, anywhere, term]
    }

    #[inline(always)]
    fn apply<N: Number<f64>>([m, a, growth @ ..]: [N; 6], state: N, limit: N) -> (N, N::Mask) {
        let result = a + m * state;
        (
            result,
            Growth::from_words(growth).allows(m, state, result, limit),
        )
    }
}

/// On BIGINT, whose arithmetic wraps and so composes exactly at any size. A step is `[m, a]`.
pub(crate) struct WrappingAffine;

impl StateMap for WrappingAffine {
    type Element = i64;
    type Row = [i64; 2];
    type Step = [i64; 2];
    const POISON: Option<i64> = None;

    #[inline(always)]
    fn lift<N: Number<i64>>(row: [N; 2]) -> [N; 2] {
        row
    }

    #[inline(always)]
    fn compose<N: Number<i64>>([new_m, new_a]: [N; 2], [old_m, old_a]: [N; 2]) -> [N; 2] {
        [new_m * old_m, new_a + new_m * old_a]
    }

    #[inline(always)]
    fn apply<N: Number<i64>>([m, a]: [N; 2], state: N, _limit: N) -> (N, N::Mask) {
        let always = state.equals(state);
        (a + m * state, always)
    }
}
