//! The coefficients of `a + m * prev` for many rows at once, in loops without branches.
//!
//! It gives the bits that the [`Lifter`](super::lift::Lifter) does, several times as fast. Rows that
//! hold a NULL, a CASE or a doubtful number are left to that.

use std::ops::Range;

use super::coefficient::Coefficient;
use crate::algebra::number::with_widest_vectors;
use crate::expressions::step::cells::CellColumn;
use crate::expressions::step::term::{BinaryOp, Term, TermNode, UnaryOp};

pub(super) struct AffineColumns {
    pub m: Vec<f64>,
    pub a: Vec<f64>,
    pub reads_prev: bool,
}

impl AffineColumns {
    /// `term` on `rows` of `inputs`, if all its numbers are doubles below `limit`.
    #[recursive::recursive]
    pub fn of(term: &Term, inputs: &[CellColumn], rows: &Range<usize>, limit: f64) -> Option<Self> {
        let of = |term| Self::of(term, inputs, rows, limit);
        let same = |value: f64| vec![value; rows.len()];
        let values = |a: Vec<f64>| {
            let fit = a.iter().fold(true, |all, a| all & (a.abs() < limit));
            fit.then(|| Self {
                m: same(0.0),
                a,
                reads_prev: false,
            })
        };
        match &term.node {
            _ if !term.kind.is_float() => None,
            TermNode::Input(input) => {
                let CellColumn {
                    values: bits,
                    nulls,
                } = &inputs[*input];
                let has_nulls = (nulls.as_ref())
                    .is_some_and(|nulls| nulls.slice(rows.start, rows.len()).null_count() > 0);
                (!has_nulls).then_some(())?;
                values(
                    bits[rows.clone()]
                        .iter()
                        .map(|&bits| f64::from_bits(bits))
                        .collect(),
                )
            }
            TermNode::Constant(cell) => values(same(f64::from_bits((*cell)?))),
            TermNode::Prev(_) => Some(Self {
                m: same(1.0),
                a: same(0.0),
                reads_prev: true,
            }),
            TermNode::Unary(UnaryOp::Negate, operand) => {
                of(operand)?.join(BinaryOp::Multiply, &values(same(-1.0))?, limit)
            }
            TermNode::Fold(op, operands) => (operands[1..].iter())
                .try_fold(of(&operands[0])?, |total, operand| {
                    total.join(*op, &of(operand)?, limit)
                }),
            _ => None,
        }
    }

    fn join(self, op: BinaryOp, right: &Self, limit: f64) -> Option<Self> {
        let is_faint = |side: &Self| {
            !side.reads_prev && side.a.iter().fold(false, |any, a| any | a.is_faint())
        };
        match (op, self.reads_prev, right.reads_prev) {
            (_, false, false) | (BinaryOp::Multiply, true, true) => None,
            (BinaryOp::Add, ..) => self.zip(right, limit, |[m, a], [n, b]| [m + n, a + b]),
            (BinaryOp::Subtract, ..) => self.zip(right, limit, |[m, a], [n, b]| [m - n, a - b]),
            (BinaryOp::Multiply, ..) if is_faint(&self) || is_faint(right) => None,
            (BinaryOp::Multiply, ..) => self.zip(right, limit, |[m, a], [n, b]| {
                [if m == 0.0 { a * n } else { m * b }, a * b]
            }),
            (BinaryOp::Divide, true, false) => {
                self.zip(right, limit, |[m, a], [_, b]| [m / b, a / b])
            }
            _ => None,
        }
    }

    fn zip(
        mut self,
        right: &Self,
        limit: f64,
        join: impl Fn([f64; 2], [f64; 2]) -> [f64; 2],
    ) -> Option<Self> {
        let (own, others) = (
            self.m.iter_mut().zip(&mut self.a),
            right.m.iter().zip(&right.a),
        );
        let fit = with_widest_vectors(
            #[inline(always)]
            || {
                own.zip(others).fold(true, |all, ((m, a), (&n, &b))| {
                    [*m, *a] = join([*m, *a], [n, b]);
                    all & (a.abs() + m.abs() < limit) & !m.is_faint()
                })
            },
        );
        self.reads_prev = true;
        fit.then_some(self)
    }
}
