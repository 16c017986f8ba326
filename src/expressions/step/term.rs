//! A step on numbers and times, as a small tree that can be read and run without Arrow.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::Result;
use datafusion::logical_expr::Operator;

/// A value or NULL: the bits of an `f64` for floats, and of an `i64` for integers, booleans and times.
pub(super) type StateCell = Option<u64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TermType {
    Double,
    Single,
    /// A signed integer of so many bits.
    Integer(u32),
    Boolean,
    /// Its sums and differences fail if they overflow, where those of integers wrap.
    Time(TimeType),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TimeType {
    Date,
    Timestamp { unit: TimeUnit, has_zone: bool },
    Duration(TimeUnit),
}

impl TermType {
    pub fn of(kind: &DataType) -> Option<Self> {
        Some(match kind {
            DataType::Float64 => Self::Double,
            DataType::Float32 => Self::Single,
            DataType::Boolean => Self::Boolean,
            DataType::Date32 => Self::Time(TimeType::Date),
            DataType::Timestamp(unit, zone) => Self::Time(TimeType::Timestamp {
                unit: *unit,
                has_zone: zone.is_some(),
            }),
            DataType::Duration(unit) => Self::Time(TimeType::Duration(*unit)),
            _ if kind.is_signed_integer() => Self::Integer(8 * kind.primitive_width()? as u32),
            _ => return None,
        })
    }

    /// The type whose bits a [`StateCell`] of this type holds.
    pub fn storage(self) -> DataType {
        if self.is_float() {
            DataType::Float64
        } else {
            DataType::Int64
        }
    }

    #[inline(always)]
    pub fn is_float(self) -> bool {
        matches!(self, Self::Double | Self::Single)
    }

    pub fn is_time(self) -> bool {
        matches!(self, Self::Time(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Greatest,
    Least,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum UnaryOp {
    Negate,
    /// To a type that holds every value of the old one, up to rounding.
    Widen,
    IsNull,
    Not,
    Abs,
    Sqrt,
    /// -1, 0 or 1.
    Sign,
    Round(Rounding),
    Math(fn(f64) -> f64),
}

/// How a double becomes a whole one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rounding {
    Down,
    Up,
    TowardZero,
    /// Halves go away from zero.
    Nearest,
}

/// A function of the bits of two values, or of one and 0.
pub(super) type CellFunction = fn(u64, u64) -> Result<u64>;

#[derive(Debug)]
pub(super) struct Term {
    pub kind: TermType,
    pub node: TermNode,
}

#[derive(Debug)]
pub(super) enum TermNode {
    Input(usize),
    Constant(StateCell),
    Prev(usize),
    Unary(UnaryOp, Box<Term>),
    /// Two or more operands, from left to right.
    Fold(BinaryOp, Vec<Term>),
    /// One or two operands. It is NULL if either is.
    Call(CellFunction, Vec<Term>),
    /// Whether it holds when the left is less, equal and greater.
    Compare([bool; 3], Box<[Term; 2]>),
    /// OR if the flag is set, else AND.
    Logic(bool, Box<[Term; 2]>),
    /// Each condition with its value, then the value if none holds.
    Case(Vec<[Term; 2]>, Box<Term>),
}

/// For a comparison, its [`TermNode::Compare`].
pub(super) fn ordering(op: Operator) -> Option<[bool; 3]> {
    Some(match op {
        Operator::Lt => [true, false, false],
        Operator::LtEq => [true, true, false],
        Operator::Eq => [false, true, false],
        Operator::NotEq => [true, false, true],
        Operator::GtEq => [false, true, true],
        Operator::Gt => [false, false, true],
        _ => return None,
    })
}

impl Term {
    /// The constant of type `kind` that has these bits.
    pub fn of_bits(bits: u64, kind: TermType) -> Self {
        let node = TermNode::Constant(Some(bits));
        Self { kind, node }
    }

    /// `op` of this term, which gives a `kind`.
    pub fn unary(self, op: UnaryOp, kind: TermType) -> Self {
        let node = TermNode::Unary(op, self.into());
        Self { kind, node }
    }

    /// `None` unless the operands have one type.
    pub fn fold(op: BinaryOp, operands: Vec<Self>) -> Option<Self> {
        let kind = operands.first()?.kind;
        let alike = operands.iter().all(|operand| operand.kind == kind);
        let node = TermNode::Fold(op, operands);
        alike.then_some(Self { kind, node })
    }

    /// Its bits, if it is a constant that is not NULL.
    pub fn constant(&self) -> StateCell {
        match self.node {
            TermNode::Constant(cell) => cell,
            _ => None,
        }
    }

    /// Calls `visit` with this term and every one inside it.
    pub fn visit(&self, visit: &mut dyn FnMut(&Self)) {
        visit(self);
        match &self.node {
            TermNode::Input(_) | TermNode::Constant(_) | TermNode::Prev(_) => {}
            TermNode::Unary(_, operand) => operand.visit(visit),
            TermNode::Fold(_, operands) | TermNode::Call(_, operands) => {
                operands.iter().for_each(|term| term.visit(visit))
            }
            TermNode::Compare(_, operands) | TermNode::Logic(_, operands) => {
                operands.iter().for_each(|term| term.visit(visit))
            }
            TermNode::Case(branches, otherwise) => branches
                .iter()
                .flatten()
                .chain([&**otherwise])
                .for_each(|term| term.visit(visit)),
        }
    }
}
