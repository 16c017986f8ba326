//! Evaluating a term on some rows, with a symbol in place of `prev`.
//!
//! Symbols are a tag beside plain numbers, not an enum that holds them: the compiler keeps the
//! first in registers and copies the second through memory, which is several times slower.

use std::ops::Range;

use super::coefficient::Coefficient;
use super::facts::StepFacts;
use crate::expressions::step::cells::CellColumn;
use crate::expressions::step::term::{BinaryOp, Term, TermNode, TermType, UnaryOp};

/// A function of a state that has no NULL in it.
pub(super) trait SymbolicForm: Copy {
    type Coefficient: Coefficient;

    fn prev(field: usize) -> Self;
    fn constant(value: Self::Coefficient) -> Self;

    /// What [`Self::constant`] was given.
    fn value(&self) -> Self::Coefficient;

    /// Whether `op` multiplies this form's coefficients by its other operand.
    #[inline(always)]
    fn multiplies(op: BinaryOp) -> bool {
        op == BinaryOp::Multiply
    }

    /// `None` if the result is not of this form.
    fn combine(op: BinaryOp, left: &Self, right: &Self) -> Option<Self>;

    /// Whether every coefficient is a number below `limit`, and no factor is faint.
    fn is_below(&self, limit: f64) -> bool;
}

/// What kind of thing a term is on one row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u64)]
pub(super) enum SymbolTag {
    Function,
    Value,
    /// A value that is NaN, or too large to be a coefficient.
    Wild,
    Null,
    /// Only running the row can tell.
    Doubtful,
}

impl SymbolTag {
    #[inline(always)]
    pub fn of<N: Coefficient>(value: N, kind: TermType, limit: f64) -> Self {
        match value.size() < limit {
            true => Self::Value,
            false if kind.is_float() => Self::Wild,
            // An integer that a double may have rounded.
            false => Self::Doubtful,
        }
    }
}

/// What a term is on one row. A value is kept as a constant form.
#[derive(Clone, Copy)]
pub(super) struct Symbol<F> {
    pub tag: SymbolTag,
    pub form: F,
}

impl<F: SymbolicForm> Symbol<F> {
    #[inline(always)]
    fn new(tag: SymbolTag, value: F::Coefficient) -> Self {
        Self {
            tag,
            form: F::constant(value),
        }
    }

    fn flag(holds: bool) -> Self {
        Self::new(
            SymbolTag::Value,
            if holds {
                F::Coefficient::ONE
            } else {
                F::Coefficient::ZERO
            },
        )
    }
}

pub(super) struct Lifter<'a> {
    inputs: &'a [CellColumn],
    rows: Range<usize>,
    pub facts: &'a StepFacts,
    left_family: std::cell::Cell<bool>,
}

impl<'a> Lifter<'a> {
    pub fn new(inputs: &'a [CellColumn], rows: Range<usize>, facts: &'a StepFacts) -> Self {
        Self {
            inputs,
            rows,
            facts,
            left_family: false.into(),
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether every part of the step was in the family, on every row.
    pub fn stayed_inside(&self) -> bool {
        !self.left_family.get()
    }

    #[inline(always)]
    pub fn outside(&self) -> SymbolTag {
        self.left_family.set(true);
        SymbolTag::Doubtful
    }

    /// The term on each row, as a function of the state or, with `on_null`, for a NULL state.
    #[recursive::recursive]
    pub fn lift<F: SymbolicForm>(&self, term: &Term, on_null: bool) -> Vec<Symbol<F>> {
        let lift = |term| self.lift::<F>(term, on_null);
        let same = |symbol| vec![symbol; self.len()];
        let (zero, limit) = (F::Coefficient::ZERO, self.facts.limit);
        let read = |bits: u64| {
            let value = F::Coefficient::read(bits, term.kind);
            Symbol::new(SymbolTag::of(value, term.kind, limit), value)
        };
        match &term.node {
            TermNode::Input(input) => {
                let cells = &self.inputs[*input];
                let mut symbols: Vec<_> = cells.values[self.rows.clone()]
                    .iter()
                    .map(|&bits| read(bits))
                    .collect();
                if cells.nulls.is_some() {
                    let rows = symbols.iter_mut().zip(self.rows.clone());
                    rows.filter(|(_, row)| cells.get(*row).is_none())
                        .for_each(|(symbol, _)| symbol.tag = SymbolTag::Null);
                }
                symbols
            }
            TermNode::Constant(cell) => same(cell.map_or(Symbol::new(SymbolTag::Null, zero), read)),
            TermNode::Prev(field) => same(Symbol {
                tag: if on_null {
                    SymbolTag::Null
                } else {
                    SymbolTag::Function
                },
                form: F::prev(*field),
            }),
            TermNode::Unary(UnaryOp::Widen, operand) => lift(operand),
            TermNode::Unary(UnaryOp::Negate, operand) => self.combine(
                BinaryOp::Multiply,
                lift(operand),
                &same(Symbol::new(SymbolTag::Value, zero - F::Coefficient::ONE)),
            ),
            TermNode::Unary(op @ (UnaryOp::IsNull | UnaryOp::Not), operand) => {
                let mut symbols = lift(operand);
                for symbol in &mut symbols {
                    match (op, symbol.tag) {
                        (_, SymbolTag::Doubtful) | (UnaryOp::Not, SymbolTag::Null) => {}
                        (UnaryOp::IsNull, tag) => *symbol = Symbol::flag(tag == SymbolTag::Null),
                        (_, SymbolTag::Function) => symbol.tag = self.outside(),
                        _ => *symbol = Symbol::flag(symbol.form.value() == zero),
                    }
                }
                symbols
            }
            TermNode::Fold(op, operands)
                if term.kind.is_float()
                    || !matches!(op, BinaryOp::Divide | BinaryOp::Remainder) =>
            {
                operands[1..]
                    .iter()
                    .fold(lift(&operands[0]), |total, operand| {
                        self.combine(*op, total, &lift(operand))
                    })
            }
            TermNode::Case(branches, otherwise) => {
                branches
                    .iter()
                    .rfold(lift(otherwise), |mut symbols, [when, then]| {
                        for ((symbol, when), then) in
                            symbols.iter_mut().zip(lift(when)).zip(lift(then))
                        {
                            match when.tag {
                                SymbolTag::Value if when.form.value() != zero => *symbol = then,
                                SymbolTag::Value | SymbolTag::Null => {}
                                SymbolTag::Function => symbol.tag = self.outside(),
                                SymbolTag::Wild | SymbolTag::Doubtful => {
                                    symbol.tag = SymbolTag::Doubtful
                                }
                            }
                        }
                        symbols
                    })
            }
            TermNode::Unary(..)
            | TermNode::Fold(..)
            | TermNode::Call(..)
            | TermNode::Compare(..)
            | TermNode::Logic(..) => same(Symbol::new(self.outside(), zero)),
        }
    }

    fn combine<F: SymbolicForm>(
        &self,
        op: BinaryOp,
        mut left: Vec<Symbol<F>>,
        right: &[Symbol<F>],
    ) -> Vec<Symbol<F>> {
        let (pairs, limit) = (left.iter_mut().zip(right), self.facts.limit);
        // The commonest operations get a loop of their own.
        match op {
            BinaryOp::Add => {
                pairs.for_each(|(left, right)| self.pair(BinaryOp::Add, left, right, limit))
            }
            BinaryOp::Multiply => {
                pairs.for_each(|(left, right)| self.pair(BinaryOp::Multiply, left, right, limit))
            }
            _ => pairs.for_each(|(left, right)| self.pair(op, left, right, limit)),
        }
        left
    }

    #[inline(always)]
    fn pair<F: SymbolicForm>(
        &self,
        op: BinaryOp,
        left: &mut Symbol<F>,
        right: &Symbol<F>,
        limit: f64,
    ) {
        use SymbolTag::{Doubtful, Function, Null, Value, Wild};
        let is_absent = |symbol: &Symbol<F>| {
            symbol.tag == Null || symbol.tag == Wild && symbol.form.value().is_no_bound(op)
        };
        match (left.tag, right.tag) {
            (Function, Function | Value) | (Value, Function) => {
                let is_faint =
                    |symbol: &Symbol<F>| (symbol.tag == Value) & symbol.form.value().is_faint();
                let may_underflow = F::multiplies(op) && is_faint(left) | is_faint(right);
                match F::combine(op, &left.form, &right.form) {
                    Some(form) => {
                        *left = Symbol {
                            tag: if form.is_below(limit) & !may_underflow {
                                Function
                            } else {
                                Doubtful
                            },
                            form,
                        }
                    }
                    None => left.tag = self.outside(),
                }
            }
            (Value, Value) => {
                match F::Coefficient::compute(op, left.form.value(), right.form.value()) {
                    Some(value) if value.size() < limit => left.form = F::constant(value),
                    _ => left.tag = Doubtful,
                }
            }
            (Null, _) | (_, Null) if !matches!(op, BinaryOp::Greatest | BinaryOp::Least) => {
                left.tag = Null
            }
            (_, Null) => {}
            _ if is_absent(left) => *left = *right,
            _ if is_absent(right) => {}
            _ => left.tag = Doubtful,
        }
    }
}
