//! Running terms one row after another, with the very results that DataFusion's expressions give.

use std::cmp::Ordering;

use arrow::error::ArrowError;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};

use super::cells::Cells;
use super::term::{Cell, Kind, Node, Op, Term, Unary};
use crate::expressions::record::Meter;
use crate::frames::Span;

/// So many steps pass between two looks at the budget.
const STEPS_PER_CHECK: usize = 1 << 16;

pub(super) struct Walker<'a> {
    /// One for each field of the state.
    terms: &'a [Term],
    inputs: &'a [Cells],
    meter: &'a Meter<'a>,
    steps: usize,
    /// An error is rare, so it is kept here and not passed up through every term.
    fault: Option<DataFusionError>,
}

impl<'a> Walker<'a> {
    pub fn new(terms: &'a [Term], inputs: &'a [Cells], meter: &'a Meter<'a>) -> Self {
        Self {
            terms,
            inputs,
            meter,
            steps: 0,
            fault: None,
        }
    }

    /// Appends to `next` the state that `row` makes of `prev`.
    #[inline]
    pub fn step(&mut self, row: usize, prev: &[Cell], next: &mut Vec<Cell>) -> Result<()> {
        for term in self.terms {
            next.push(self.value(term, row, prev));
        }
        self.steps += 1;
        if self.steps.is_multiple_of(STEPS_PER_CHECK) {
            self.meter.reserve(2 * size_of_val(&next[..]))?;
        }
        if self.fault.is_some() {
            self.fault.take().map_or(Ok(()), Err)
        } else {
            Ok(())
        }
    }

    /// Takes the state of each of `frames` from the start of its span to the end.
    ///
    /// Once a frame is in the state that the frame before it was in at that row, it has the same
    /// future, to the bit. So growing frames take one pass, and so, nearly, do steps that forget.
    pub fn walk(
        &mut self,
        frames: impl Iterator<Item = usize>,
        spans: &[Span],
        states: &mut [Cell],
    ) -> Result<()> {
        let width = self.terms.len();
        // The state before each row from `base` on. From `valid` on, each follows from the last.
        let (mut trail, mut base, mut valid) = (Vec::new(), 0, 0);
        let (mut state, mut next) = (Vec::new(), Vec::new());
        for frame in frames {
            let Span { start, end, .. } = spans[frame];
            let result = &mut states[frame * width..][..width];
            if start < valid || (start - base) * width >= trail.len() {
                trail.clear();
                trail.extend_from_slice(result);
                base = start;
            }
            valid = start;
            state.clear();
            state.extend_from_slice(result);
            for row in start.. {
                let place = (row - base) * width..(row - base + 1) * width;
                if trail[place.clone()] == state[..] {
                    break;
                }
                trail[place.clone()].copy_from_slice(&state);
                if row == end || place.end == trail.len() {
                    trail.truncate(place.end);
                    break;
                }
                next.clear();
                self.step(row, &state, &mut next)?;
                std::mem::swap(&mut state, &mut next);
            }
            for row in base + trail.len() / width - 1..end {
                state.copy_from_slice(&trail[trail.len() - width..]);
                self.step(row, &state, &mut trail)?;
            }
            result.copy_from_slice(&trail[(end - base) * width..][..width]);
        }
        Ok(())
    }

    #[inline(always)]
    fn value(&mut self, term: &Term, row: usize, prev: &[Cell]) -> Cell {
        match term.node {
            Node::Input(input) => self.inputs[input].get(row),
            Node::Constant(cell) => cell,
            Node::Prev(field) => prev[field],
            _ => self.compute(term, row, prev),
        }
    }

    fn compute(&mut self, term: &Term, row: usize, prev: &[Cell]) -> Cell {
        match &term.node {
            Node::Input(_) | Node::Constant(_) | Node::Prev(_) => self.value(term, row, prev),
            Node::Unary(Unary::IsNull, operand) => {
                Some(self.value(operand, row, prev).is_none().into())
            }
            Node::Unary(op, operand) => {
                let bits = self.value(operand, row, prev)?;
                let value = f64::from_bits(bits);
                Some(match op {
                    Unary::Negate if term.kind.is_float() => (-value).to_bits(),
                    Unary::Negate => wrap(term.kind, bits.cast_signed().wrapping_neg()),
                    Unary::Widen if term.kind.is_float() && !operand.kind.is_float() => {
                        (bits.cast_signed() as f64).to_bits()
                    }
                    Unary::Widen | Unary::IsNull => bits,
                    Unary::Not => bits ^ 1,
                    Unary::Abs => value.abs().to_bits(),
                    Unary::Sqrt if value < 0.0 => {
                        return self.fail(exec_datafusion_err!(
                            "cannot take square root of a negative number"
                        ));
                    }
                    Unary::Sqrt => value.sqrt().to_bits(),
                    Unary::Math(function) => function(value).to_bits(),
                })
            }
            Node::Fold(op, operands) => {
                let mut total = self.value(&operands[0], row, prev);
                for operand in &operands[1..] {
                    total = match (total, self.value(operand, row, prev)) {
                        (Some(left), Some(right)) if term.kind.is_float() => {
                            let value = float(*op, f64::from_bits(left), f64::from_bits(right));
                            Some(
                                if term.kind == Kind::Single {
                                    f64::from(value as f32)
                                } else {
                                    value
                                }
                                .to_bits(),
                            )
                        }
                        (Some(left), Some(right)) => {
                            self.integer(*op, term.kind, left.cast_signed(), right.cast_signed())
                        }
                        (left, right) if matches!(op, Op::Greatest | Op::Least) => left.or(right),
                        _ => None,
                    };
                }
                total
            }
            Node::Compare(holds, operands) => {
                let (left, right) = (
                    self.value(&operands[0], row, prev),
                    self.value(&operands[1], row, prev),
                );
                let order = match (left?, right?) {
                    (left, right) if !operands[0].kind.is_float() => {
                        left.cast_signed().cmp(&right.cast_signed())
                    }
                    (left, right) if (left | right) << 1 == 0 => Ordering::Equal,
                    (left, right) => f64::from_bits(left).total_cmp(&f64::from_bits(right)),
                };
                Some(holds[(order as isize + 1) as usize].into())
            }
            Node::Logic(is_or, operands) => {
                let (deciding, left) =
                    (Some(u64::from(*is_or)), self.value(&operands[0], row, prev));
                if left == deciding {
                    return left;
                }
                let right = self.value(&operands[1], row, prev);
                if right == deciding {
                    right
                } else {
                    left.and(right)
                }
            }
            Node::Case(branches, otherwise) => {
                let taken = branches
                    .iter()
                    .find(|[when, _]| self.value(when, row, prev) == Some(1));
                self.value(taken.map_or(otherwise, |[_, then]| then), row, prev)
            }
        }
    }

    fn integer(&mut self, op: Op, kind: Kind, left: i64, right: i64) -> Cell {
        let value = match op {
            Op::Add => left.wrapping_add(right),
            Op::Subtract => left.wrapping_sub(right),
            Op::Multiply => left.wrapping_mul(right),
            Op::Greatest => left.max(right),
            Op::Least => left.min(right),
            Op::Divide | Op::Remainder if right == 0 => {
                return self.fail(ArrowError::DivideByZero.into());
            }
            Op::Remainder => left.wrapping_rem(right),
            Op::Divide => match left
                .checked_div(right)
                .filter(|&value| wrap(kind, value) == value.cast_unsigned())
            {
                Some(value) => value,
                None => {
                    return self
                        .fail(ArrowError::ArithmeticOverflow(format!("{left} / {right}")).into());
                }
            },
        };
        Some(wrap(kind, value))
    }

    #[cold]
    fn fail(&mut self, error: DataFusionError) -> Cell {
        self.fault.get_or_insert(error);
        None
    }
}

#[inline(always)]
pub(super) fn float(op: Op, left: f64, right: f64) -> f64 {
    match op {
        Op::Add => left + right,
        Op::Subtract => left - right,
        Op::Multiply => left * right,
        Op::Divide => left / right,
        Op::Remainder => left % right,
        Op::Greatest => std::cmp::max_by(left, right, f64::total_cmp),
        Op::Least => std::cmp::min_by(left, right, f64::total_cmp),
    }
}

/// Integer arithmetic wraps at the width of its type.
fn wrap(kind: Kind, value: i64) -> u64 {
    let spare = if let Kind::Integer(bits) = kind {
        64 - bits
    } else {
        0
    };
    ((value << spare) >> spare).cast_unsigned()
}
