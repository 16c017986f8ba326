//! Evaluating a term on some rows, with a symbol in place of `prev`.

use std::ops::Range;

use super::Facts;
use super::number::Number;
use crate::expressions::step::cells::Cells;
use crate::expressions::step::term::{Kind, Node, Op, Term, Unary};

/// A function of a state that has no NULL in it.
pub(super) trait Form: Copy {
    type Number: Number;

    fn prev(field: usize) -> Self;
    fn constant(value: Self::Number) -> Self;

    /// `None` if the result is not of this form.
    fn combine(op: Op, left: &Self, right: &Self) -> Option<Self>;

    /// Whether every coefficient is a number below `limit`.
    fn is_below(&self, limit: f64) -> bool;
}

/// What a term is on one row.
#[derive(Clone, Copy)]
pub(super) enum Symbol<N, F> {
    Null,
    /// Only running the row can tell.
    Doubtful,
    Value(N),
    Function(F),
}

type SymbolOf<F> = Symbol<<F as Form>::Number, F>;

/// What a term is on each row.
pub(super) enum Symbols<'a, F: Form> {
    Same(SymbolOf<F>),
    /// With the number of the first row.
    Input(&'a Cells, Kind, usize),
    Each(Vec<SymbolOf<F>>),
}

impl<F: Form> Symbols<'_, F> {
    #[inline(always)]
    pub fn at(&self, index: usize) -> SymbolOf<F> {
        match self {
            Self::Same(symbol) => *symbol,
            Self::Input(cells, kind, first) => match cells.get(first + index) {
                None => Symbol::Null,
                Some(bits) => exact(bits, *kind),
            },
            Self::Each(symbols) => symbols[index],
        }
    }
}

/// A value, unless it is an integer that a double cannot hold.
#[inline(always)]
pub(super) fn exact<N: Number, F>(bits: u64, kind: Kind) -> Symbol<N, F> {
    let value = N::read(bits, kind);
    if kind.is_float() || value.size() < (1_u64 << 53) as f64 {
        Symbol::Value(value)
    } else {
        Symbol::Doubtful
    }
}

pub(super) struct Lifter<'a> {
    inputs: &'a [Cells],
    rows: Range<usize>,
    pub facts: &'a Facts,
    left_family: std::cell::Cell<bool>,
}

impl<'a> Lifter<'a> {
    pub fn new(inputs: &'a [Cells], rows: Range<usize>, facts: &'a Facts) -> Self {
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

    #[cold]
    pub fn outside<N, F>(&self) -> Symbol<N, F> {
        self.left_family.set(true);
        Symbol::Doubtful
    }

    /// The term as a function of the state or, with `on_null`, for a state that is NULL.
    pub fn lift<F: Form>(&self, term: &Term, on_null: bool) -> Symbols<'a, F> {
        let lift = |term| self.lift::<F>(term, on_null);
        let each = |symbol: &dyn Fn(usize) -> SymbolOf<F>| {
            Symbols::Each((0..self.len()).map(symbol).collect())
        };
        let flag = |holds| {
            Symbol::Value(if holds {
                F::Number::ONE
            } else {
                F::Number::ZERO
            })
        };
        match &term.node {
            Node::Input(input) => Symbols::Input(&self.inputs[*input], term.kind, self.rows.start),
            Node::Constant(cell) => {
                Symbols::Same(cell.map_or(Symbol::Null, |bits| exact(bits, term.kind)))
            }
            Node::Prev(field) => Symbols::Same(if on_null {
                Symbol::Null
            } else {
                Symbol::Function(F::prev(*field))
            }),
            Node::Unary(Unary::Widen, operand) => lift(operand),
            Node::Unary(Unary::Negate, operand) => {
                let minus_one = Symbols::Same(Symbol::Value(F::Number::ZERO - F::Number::ONE));
                self.combine(Op::Multiply, &lift(operand), &minus_one)
            }
            Node::Unary(op @ (Unary::IsNull | Unary::Not), operand) => {
                let operand = lift(operand);
                each(&|index| match (op, operand.at(index)) {
                    (_, Symbol::Doubtful) => Symbol::Doubtful,
                    (Unary::IsNull, symbol) => flag(matches!(symbol, Symbol::Null)),
                    (_, Symbol::Null) => Symbol::Null,
                    (_, Symbol::Value(value)) => flag(value == F::Number::ZERO),
                    (_, Symbol::Function(_)) => self.outside(),
                })
            }
            Node::Fold(op, operands)
                if term.kind.is_float() || !matches!(op, Op::Divide | Op::Remainder) =>
            {
                let first = lift(&operands[0]);
                operands[1..].iter().fold(first, |total, operand| {
                    self.combine(*op, &total, &lift(operand))
                })
            }
            Node::Case(branches, otherwise) => {
                branches
                    .iter()
                    .rfold(lift(otherwise), |otherwise, [when, then]| {
                        let (when, then) = (lift(when), lift(then));
                        each(&|index| match when.at(index) {
                            Symbol::Value(holds) if holds == F::Number::ONE => then.at(index),
                            Symbol::Value(_) | Symbol::Null => otherwise.at(index),
                            Symbol::Doubtful => Symbol::Doubtful,
                            Symbol::Function(_) => self.outside(),
                        })
                    })
            }
            Node::Unary(..) | Node::Fold(..) | Node::Compare(..) | Node::Logic(..) => {
                Symbols::Same(self.outside())
            }
        }
    }

    fn combine<F: Form>(&self, op: Op, left: &Symbols<F>, right: &Symbols<F>) -> Symbols<'a, F> {
        let mut symbols = Vec::with_capacity(self.len());
        let rows = 0..self.len();
        // The commonest operations get a loop of their own.
        match op {
            Op::Add => symbols
                .extend(rows.map(|index| self.pair(Op::Add, left.at(index), right.at(index)))),
            Op::Multiply => symbols
                .extend(rows.map(|index| self.pair(Op::Multiply, left.at(index), right.at(index)))),
            _ => symbols.extend(rows.map(|index| self.pair(op, left.at(index), right.at(index)))),
        }
        Symbols::Each(symbols)
    }

    #[inline(always)]
    fn pair<F: Form>(&self, op: Op, left: SymbolOf<F>, right: SymbolOf<F>) -> SymbolOf<F> {
        use Symbol::{Doubtful, Function, Null, Value};
        let limit = self.facts.limit;
        let (left, right) = match (left, right) {
            (Value(value), Function(form)) if value.size() < limit => (F::constant(value), form),
            (Function(form), Value(value)) if value.size() < limit => (form, F::constant(value)),
            (Function(left), Function(right)) => (left, right),
            (Value(left), Value(right)) => {
                return F::Number::compute(op, left, right)
                    .filter(|value| value.size() < limit)
                    .map_or(Doubtful, Value);
            }
            (Null, other) | (other, Null) => {
                return if matches!(op, Op::Greatest | Op::Least) {
                    other
                } else {
                    Null
                };
            }
            (Value(bound), other) | (other, Value(bound)) if bound.is_no_bound(op) => return other,
            _ => return Doubtful,
        };
        match F::combine(op, &left, &right) {
            Some(form) if form.is_below(limit) => Function(form),
            Some(_) => Doubtful,
            None => self.outside(),
        }
    }
}
