//! `a + m * prev`.

use std::array::from_fn;

use super::lift::Form;
use super::number::{Number, Risk};
use super::scalar::Map;
use crate::expressions::step::term::Op;

/// A sum of multiples of `K` fields, and a constant.
#[derive(Clone, Copy)]
pub(super) struct Line<N, const K: usize> {
    pub m: [N; K],
    pub a: N,
    /// The fields that it is computed from, as bits. A NULL in one makes it NULL even if its
    /// factor is 0.
    pub reads: u64,
}

impl<N: Number, const K: usize> Line<N, K> {
    #[inline(always)]
    fn is_flat(&self) -> bool {
        self.m == [N::ZERO; K]
    }
}

impl<N: Number, const K: usize> Form for Line<N, K> {
    type Number = N;

    #[inline(always)]
    fn value(&self) -> N {
        self.a
    }

    fn prev(field: usize) -> Self {
        Self {
            m: from_fn(|other| if other == field { N::ONE } else { N::ZERO }),
            a: N::ZERO,
            reads: 1 << field,
        }
    }

    #[inline(always)]
    fn constant(a: N) -> Self {
        Self {
            m: [N::ZERO; K],
            a,
            reads: 0,
        }
    }

    #[inline(always)]
    fn combine(op: Op, left: &Self, right: &Self) -> Option<Self> {
        let m = match op {
            Op::Add => from_fn(|field| left.m[field] + right.m[field]),
            Op::Subtract => from_fn(|field| left.m[field] - right.m[field]),
            Op::Multiply if left.is_flat() => from_fn(|field| left.a * right.m[field]),
            Op::Multiply if right.is_flat() => from_fn(|field| left.m[field] * right.a),
            Op::Divide if right.is_flat() => {
                from_fn(|field| N::compute(op, left.m[field], right.a).unwrap_or(N::ZERO))
            }
            _ => return None,
        };
        Some(Self {
            m,
            a: N::compute(op, left.a, right.a)?,
            reads: left.reads | right.reads,
        })
    }

    #[inline(always)]
    fn is_below(&self, limit: f64) -> bool {
        self.m.iter().fold(self.a.size(), |sum, m| sum + m.size()) < limit
    }
}

#[derive(Clone, Copy)]
pub(super) struct Affine<N> {
    m: N,
    a: N,
    risk: Risk,
}

impl<N: Number> Map for Affine<N> {
    type Number = N;
    type Form = Line<N, 1>;
    const NAME: &str = "affine";

    #[inline(always)]
    fn new(Line { m: [m], a, .. }: Line<N, 1>) -> (Self, bool) {
        (
            Self {
                m,
                a,
                risk: Risk::new(m.size(), a.size()),
            },
            true,
        )
    }

    #[inline(always)]
    fn compose(new: &Self, old: &Self) -> Self {
        let a = new.a + new.m * old.a;
        Self {
            m: new.m * old.m,
            a,
            risk: Risk::join(&new.risk, &old.risk, old.m.size(), a.size()),
        }
    }

    #[inline(always)]
    fn apply(&self, state: N, limit: f64) -> Option<N> {
        let result = self.a + self.m * state;
        self.risk
            .allows(state.size(), result.size(), limit)
            .then_some(result)
    }
}
