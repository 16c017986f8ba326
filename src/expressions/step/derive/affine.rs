//! Symbolic steps of the form `a + m * prev`.

use std::array::from_fn;
use std::num::Wrapping;
use std::ops::Range;
use std::sync::Arc;

use datafusion::common::Result;

use super::affine_columns::AffineColumns;
use super::coefficient::Coefficient;
use super::frames::DerivedJob;
use super::lanes::map_kernel;
use super::lift::SymbolicForm;
use super::map_form::MapForm;
use crate::expressions::step::term::BinaryOp;
use crate::kernels::{Call, Kernel};
use crate::recurrences::checked::{CheckedAffine, WrappingAffine};

/// A sum of multiples of `K` fields, and a constant.
#[derive(Clone, Copy)]
pub(super) struct AffineForm<N, const K: usize> {
    pub m: [N; K],
    pub a: N,
    /// The fields that it is computed from, as bits. A NULL in one makes it NULL even if its
    /// factor is 0.
    pub reads: u64,
}

impl<N: Coefficient, const K: usize> AffineForm<N, K> {
    #[inline(always)]
    fn is_flat(&self) -> bool {
        self.m == [N::ZERO; K]
    }
}

impl<N: Coefficient, const K: usize> SymbolicForm for AffineForm<N, K> {
    type Coefficient = N;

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
    fn combine(op: BinaryOp, left: &Self, right: &Self) -> Option<Self> {
        let m = match op {
            BinaryOp::Add => from_fn(|field| left.m[field] + right.m[field]),
            BinaryOp::Subtract => from_fn(|field| left.m[field] - right.m[field]),
            BinaryOp::Multiply if left.is_flat() => from_fn(|field| left.a * right.m[field]),
            BinaryOp::Multiply if right.is_flat() => from_fn(|field| left.m[field] * right.a),
            BinaryOp::Divide if right.is_flat() => {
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
        let size = self.m.iter().fold(self.a.size(), |sum, m| sum + m.size());
        (size < limit) & !self.m.iter().any(|m| m.is_faint())
    }
}

impl MapForm for AffineForm<f64, 1> {
    type Map = CheckedAffine;
    const NAME: &str = "affine";

    #[inline(always)]
    fn row(self) -> ([f64; 2], bool) {
        ([self.m[0], self.a], true)
    }

    fn kernel(limit: f64, call: &Call) -> Result<Arc<dyn Kernel>> {
        map_kernel::<Self, 3, 7>(limit, call)
    }

    fn plain_columns(job: &DerivedJob, rows: Range<usize>, limit: f64) -> Option<Vec<Vec<f64>>> {
        let columns = AffineColumns::of(&job.terms[0], job.inputs, &rows, limit)?;
        columns.reads_prev.then(|| vec![columns.m, columns.a])
    }
}

impl MapForm for AffineForm<Wrapping<i64>, 1> {
    type Map = WrappingAffine;
    const NAME: &str = "affine";

    #[inline(always)]
    fn row(self) -> ([i64; 2], bool) {
        ([self.m[0].0, self.a.0], true)
    }

    fn kernel(limit: f64, call: &Call) -> Result<Arc<dyn Kernel>> {
        map_kernel::<Self, 3, 3>(limit, call)
    }
}
