//! Evaluating a term on some rows, with a symbol in place of `prev`.
//!
//! Symbols are a tag beside plain numbers, not an enum that holds them: the compiler keeps the
//! first in registers and copies the second through memory, which is several times slower.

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

    /// What [`Self::constant`] was given.
    fn value(&self) -> Self::Number;

    /// `None` if the result is not of this form.
    fn combine(op: Op, left: &Self, right: &Self) -> Option<Self>;

    /// Whether every coefficient is a number below `limit`.
    fn is_below(&self, limit: f64) -> bool;
}

/// What kind of thing a term is on one row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u64)]
pub(super) enum Tag {
    Function,
    Value,
    /// A value that is NaN, or too large to be a coefficient.
    Wild,
    Null,
    /// Only running the row can tell.
    Doubtful,
}

impl Tag {
    #[inline(always)]
    pub fn of<N: Number>(value: N, kind: Kind, limit: f64) -> Self {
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
    pub tag: Tag,
    pub form: F,
}

impl<F: Form> Symbol<F> {
    #[inline(always)]
    fn new(tag: Tag, value: F::Number) -> Self {
        Self {
            tag,
            form: F::constant(value),
        }
    }

    fn flag(holds: bool) -> Self {
        Self::new(
            Tag::Value,
            if holds {
                F::Number::ONE
            } else {
                F::Number::ZERO
            },
        )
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

    #[inline(always)]
    pub fn outside(&self) -> Tag {
        self.left_family.set(true);
        Tag::Doubtful
    }

    /// The term on each row, as a function of the state or, with `on_null`, for a NULL state.
    #[recursive::recursive]
    pub fn lift<F: Form>(&self, term: &Term, on_null: bool) -> Vec<Symbol<F>> {
        let lift = |term| self.lift::<F>(term, on_null);
        let same = |symbol| vec![symbol; self.len()];
        let (zero, limit) = (F::Number::ZERO, self.facts.limit);
        let read = |bits: u64| {
            let value = F::Number::read(bits, term.kind);
            Symbol::new(Tag::of(value, term.kind, limit), value)
        };
        match &term.node {
            Node::Input(input) => {
                let cells = &self.inputs[*input];
                let mut symbols: Vec<_> = cells.values[self.rows.clone()]
                    .iter()
                    .map(|&bits| read(bits))
                    .collect();
                if cells.nulls.is_some() {
                    let rows = symbols.iter_mut().zip(self.rows.clone());
                    rows.filter(|(_, row)| cells.get(*row).is_none())
                        .for_each(|(symbol, _)| symbol.tag = Tag::Null);
                }
                symbols
            }
            Node::Constant(cell) => same(cell.map_or(Symbol::new(Tag::Null, zero), read)),
            Node::Prev(field) => same(Symbol {
                tag: if on_null { Tag::Null } else { Tag::Function },
                form: F::prev(*field),
            }),
            Node::Unary(Unary::Widen, operand) => lift(operand),
            Node::Unary(Unary::Negate, operand) => self.combine(
                Op::Multiply,
                lift(operand),
                &same(Symbol::new(Tag::Value, zero - F::Number::ONE)),
            ),
            Node::Unary(op @ (Unary::IsNull | Unary::Not), operand) => {
                let mut symbols = lift(operand);
                for symbol in &mut symbols {
                    match (op, symbol.tag) {
                        (_, Tag::Doubtful) | (Unary::Not, Tag::Null) => {}
                        (Unary::IsNull, tag) => *symbol = Symbol::flag(tag == Tag::Null),
                        (_, Tag::Function) => symbol.tag = self.outside(),
                        _ => *symbol = Symbol::flag(symbol.form.value() == zero),
                    }
                }
                symbols
            }
            Node::Fold(op, operands)
                if term.kind.is_float() || !matches!(op, Op::Divide | Op::Remainder) =>
            {
                operands[1..]
                    .iter()
                    .fold(lift(&operands[0]), |total, operand| {
                        self.combine(*op, total, &lift(operand))
                    })
            }
            Node::Case(branches, otherwise) => {
                branches
                    .iter()
                    .rfold(lift(otherwise), |mut symbols, [when, then]| {
                        for ((symbol, when), then) in
                            symbols.iter_mut().zip(lift(when)).zip(lift(then))
                        {
                            match when.tag {
                                Tag::Value if when.form.value() != zero => *symbol = then,
                                Tag::Value | Tag::Null => {}
                                Tag::Function => symbol.tag = self.outside(),
                                Tag::Wild | Tag::Doubtful => symbol.tag = Tag::Doubtful,
                            }
                        }
                        symbols
                    })
            }
            Node::Unary(..) | Node::Fold(..) | Node::Compare(..) | Node::Logic(..) => {
                same(Symbol::new(self.outside(), zero))
            }
        }
    }

    fn combine<F: Form>(
        &self,
        op: Op,
        mut left: Vec<Symbol<F>>,
        right: &[Symbol<F>],
    ) -> Vec<Symbol<F>> {
        let (pairs, limit) = (left.iter_mut().zip(right), self.facts.limit);
        // The commonest operations get a loop of their own.
        match op {
            Op::Add => pairs.for_each(|(left, right)| self.pair(Op::Add, left, right, limit)),
            Op::Multiply => {
                pairs.for_each(|(left, right)| self.pair(Op::Multiply, left, right, limit))
            }
            _ => pairs.for_each(|(left, right)| self.pair(op, left, right, limit)),
        }
        left
    }

    #[inline(always)]
    fn pair<F: Form>(&self, op: Op, left: &mut Symbol<F>, right: &Symbol<F>, limit: f64) {
        use Tag::{Doubtful, Function, Null, Value, Wild};
        let is_absent = |symbol: &Symbol<F>| {
            symbol.tag == Null || symbol.tag == Wild && symbol.form.value().is_no_bound(op)
        };
        match (left.tag, right.tag) {
            (Function, Function | Value) | (Value, Function) => {
                match F::combine(op, &left.form, &right.form) {
                    Some(form) => {
                        *left = Symbol {
                            tag: if form.is_below(limit) {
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
            (Value, Value) => match F::Number::compute(op, left.form.value(), right.form.value()) {
                Some(value) if value.size() < limit => left.form = F::constant(value),
                _ => left.tag = Doubtful,
            },
            (Null, _) | (_, Null) if !matches!(op, Op::Greatest | Op::Least) => left.tag = Null,
            (_, Null) => {}
            _ if is_absent(left) => *left = *right,
            _ if is_absent(right) => {}
            _ => left.tag = Doubtful,
        }
    }
}
