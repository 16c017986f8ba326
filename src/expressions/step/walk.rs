//! Running terms one row after another, with the very results that DataFusion's expressions give.

use std::cmp::Ordering;

use arrow::error::ArrowError;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};

use super::cells::CellColumn;
use super::term::{BinaryOp, Rounding, StateCell, Term, TermNode, TermType, UnaryOp};
use crate::expressions::record::RecordMeter;
use crate::frames::Span;

/// So many steps pass between two looks at the budget.
const STEPS_PER_CHECK: usize = 1 << 16;

pub(super) struct StepInterpreter<'a> {
    /// One for each field of the state.
    terms: &'a [Term],
    inputs: &'a [CellColumn],
    meter: &'a RecordMeter<'a>,
    steps: usize,
    /// An error is rare, so it is kept here and not passed up through every term.
    fault: Option<DataFusionError>,
}

impl<'a> StepInterpreter<'a> {
    pub fn new(terms: &'a [Term], inputs: &'a [CellColumn], meter: &'a RecordMeter<'a>) -> Self {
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
    pub fn step(
        &mut self,
        row: usize,
        prev: &[StateCell],
        next: &mut Vec<StateCell>,
    ) -> Result<()> {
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
        states: &mut [StateCell],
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
    fn value(&mut self, term: &Term, row: usize, prev: &[StateCell]) -> StateCell {
        match term.node {
            TermNode::Input(input) => self.inputs[input].get(row),
            TermNode::Constant(cell) => cell,
            TermNode::Prev(field) => prev[field],
            _ => self.compute(term, row, prev),
        }
    }

    fn compute(&mut self, term: &Term, row: usize, prev: &[StateCell]) -> StateCell {
        match &term.node {
            TermNode::Input(_) | TermNode::Constant(_) | TermNode::Prev(_) => {
                self.value(term, row, prev)
            }
            TermNode::Unary(UnaryOp::IsNull, operand) => {
                Some(self.value(operand, row, prev).is_none().into())
            }
            TermNode::Unary(op, operand) => {
                let bits = self.value(operand, row, prev)?;
                let value = f64::from_bits(bits);
                Some(match op {
                    UnaryOp::Negate if term.kind.is_float() => (-value).to_bits(),
                    UnaryOp::Negate => wrap(term.kind, bits.cast_signed().wrapping_neg()),
                    UnaryOp::Widen if term.kind.is_float() && !operand.kind.is_float() => {
                        (bits.cast_signed() as f64).to_bits()
                    }
                    UnaryOp::Widen | UnaryOp::IsNull => bits,
                    UnaryOp::Not => bits ^ 1,
                    UnaryOp::Abs if term.kind.is_float() => value.abs().to_bits(),
                    UnaryOp::Abs => match wrap(term.kind, bits.cast_signed().wrapping_abs()) {
                        size if size.cast_signed() >= 0 => size,
                        _ => {
                            return self.fail(exec_datafusion_err!(
                                "overflow on abs({})",
                                bits.cast_signed()
                            ));
                        }
                    },
                    UnaryOp::Sign if value == 0.0 => 0,
                    UnaryOp::Sign => value.signum().to_bits(),
                    UnaryOp::Round(Rounding::Down) => value.floor().to_bits(),
                    UnaryOp::Round(Rounding::Up) => value.ceil().to_bits(),
                    UnaryOp::Round(Rounding::TowardZero) => value.trunc().to_bits(),
                    UnaryOp::Round(Rounding::Nearest) => value.round().to_bits(),
                    UnaryOp::Sqrt if value < 0.0 => {
                        return self.fail(exec_datafusion_err!(
                            "cannot take square root of a negative number"
                        ));
                    }
                    UnaryOp::Sqrt => value.sqrt().to_bits(),
                    UnaryOp::Math(function) => function(value).to_bits(),
                })
            }
            TermNode::Fold(op, operands) => {
                let mut total = self.value(&operands[0], row, prev);
                for operand in &operands[1..] {
                    total = match (total, self.value(operand, row, prev)) {
                        (Some(left), Some(right)) if term.kind.is_float() => {
                            let value = float(*op, f64::from_bits(left), f64::from_bits(right));
                            Some(
                                if term.kind == TermType::Single {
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
                        (left, right) if matches!(op, BinaryOp::Greatest | BinaryOp::Least) => {
                            left.or(right)
                        }
                        _ => None,
                    };
                }
                total
            }
            TermNode::Call(function, operands) => {
                let left = self.value(&operands[0], row, prev);
                let right = operands
                    .get(1)
                    .map_or(Some(0), |right| self.value(right, row, prev));
                function(left?, right?).map_or_else(|error| self.fail(error), Some)
            }
            TermNode::Compare(holds, operands) => {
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
            TermNode::Logic(is_or, operands) => {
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
            TermNode::Case(branches, otherwise) => {
                let taken = branches
                    .iter()
                    .find(|[when, _]| self.value(when, row, prev) == Some(1));
                self.value(taken.map_or(otherwise, |[_, then]| then), row, prev)
            }
        }
    }

    fn integer(&mut self, op: BinaryOp, kind: TermType, left: i64, right: i64) -> StateCell {
        let value = match op {
            BinaryOp::Add if kind.is_time() && left.checked_add(right).is_none() => {
                return self
                    .fail(ArrowError::ArithmeticOverflow(format!("{left} + {right}")).into());
            }
            BinaryOp::Subtract if kind.is_time() && left.checked_sub(right).is_none() => {
                return self
                    .fail(ArrowError::ArithmeticOverflow(format!("{left} - {right}")).into());
            }
            BinaryOp::Add => left.wrapping_add(right),
            BinaryOp::Subtract => left.wrapping_sub(right),
            BinaryOp::Multiply => left.wrapping_mul(right),
            BinaryOp::Greatest => left.max(right),
            BinaryOp::Least => left.min(right),
            BinaryOp::Divide | BinaryOp::Remainder if right == 0 => {
                return self.fail(ArrowError::DivideByZero.into());
            }
            BinaryOp::Remainder => left.wrapping_rem(right),
            BinaryOp::Divide => match left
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
    fn fail(&mut self, error: DataFusionError) -> StateCell {
        self.fault.get_or_insert(error);
        None
    }
}

#[inline(always)]
pub(super) fn float(op: BinaryOp, left: f64, right: f64) -> f64 {
    match op {
        BinaryOp::Add => left + right,
        BinaryOp::Subtract => left - right,
        BinaryOp::Multiply => left * right,
        BinaryOp::Divide => left / right,
        BinaryOp::Remainder => left % right,
        BinaryOp::Greatest => std::cmp::max_by(left, right, f64::total_cmp),
        BinaryOp::Least => std::cmp::min_by(left, right, f64::total_cmp),
    }
}

/// Integer arithmetic wraps at the width of its type.
fn wrap(kind: TermType, value: i64) -> u64 {
    let spare = if let TermType::Integer(bits) = kind {
        64 - bits
    } else {
        0
    };
    ((value << spare) >> spare).cast_unsigned()
}
