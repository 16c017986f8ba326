//! A step on numbers, as a small tree that can be read and run without Arrow.

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::functions::{core, math};
use datafusion::logical_expr::{Expr, Operator};

use crate::expressions::recipe::{Slot, SlotGroup, SlotTypes};

/// A value or NULL: the bits of an `f64` for floats, and of an `i64` for integers and booleans.
pub(super) type StateCell = Option<u64>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TermType {
    Double,
    Single,
    /// A signed integer of so many bits.
    Integer(u32),
    Boolean,
}

impl TermType {
    pub fn of(kind: &DataType) -> Option<Self> {
        Some(match kind {
            DataType::Float64 => Self::Double,
            DataType::Float32 => Self::Single,
            DataType::Boolean => Self::Boolean,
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
    Math(fn(f64) -> f64),
}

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
    /// `None` if `expr` uses a type or a function that terms lack. `fields` lists the fields of the
    /// state that it may read, which are numbered in that order.
    #[recursive::recursive]
    pub fn new(expr: &Expr, types: &SlotTypes, fields: &[usize]) -> Option<Self> {
        let term = |expr: &Expr| Self::new(expr, types, fields);
        let unary = |op, kind, operand| Self {
            kind,
            node: TermNode::Unary(op, Box::new(operand)),
        };
        let fold = |op, operands: Vec<Self>| {
            let kind = operands.first()?.kind;
            operands
                .iter()
                .all(|operand| operand.kind == kind)
                .then_some(Self {
                    kind,
                    node: TermNode::Fold(op, operands),
                })
        };
        let boolean = |node| Self {
            kind: TermType::Boolean,
            node,
        };
        Some(match expr {
            Expr::Column(column) => {
                let slot = Slot::named(column)?;
                let node = match slot {
                    Slot(SlotGroup::Input, index) => TermNode::Input(index),
                    Slot(_, index) => {
                        TermNode::Prev(fields.iter().position(|&field| field == index)?)
                    }
                };
                Self {
                    kind: TermType::of(types.get(slot)?)?,
                    node,
                }
            }
            Expr::Literal(value, _) => {
                let kind = TermType::of(&value.data_type())?;
                let cell = match value.cast_to(&kind.storage()).ok()? {
                    ScalarValue::Float64(value) => value.map(f64::to_bits),
                    ScalarValue::Int64(value) => value.map(i64::cast_unsigned),
                    _ => return None,
                };
                Self {
                    kind,
                    node: TermNode::Constant(cell),
                }
            }
            Expr::Alias(alias) => term(&alias.expr)?,
            Expr::Cast(cast) => match (term(&cast.expr)?, TermType::of(cast.field.data_type())?) {
                (operand, kind) if operand.kind == kind => operand,
                (operand, TermType::Double) => unary(UnaryOp::Widen, TermType::Double, operand),
                (
                    operand @ Self {
                        kind: TermType::Integer(from),
                        ..
                    },
                    TermType::Integer(to),
                ) if from < to => unary(UnaryOp::Widen, TermType::Integer(to), operand),
                _ => return None,
            },
            Expr::Negative(operand) => {
                term(operand).map(|operand| unary(UnaryOp::Negate, operand.kind, operand))?
            }
            Expr::Not(operand) => unary(UnaryOp::Not, TermType::Boolean, term(operand)?),
            Expr::IsNull(operand) => unary(UnaryOp::IsNull, TermType::Boolean, term(operand)?),
            Expr::IsNotNull(operand) => unary(
                UnaryOp::Not,
                TermType::Boolean,
                unary(UnaryOp::IsNull, TermType::Boolean, term(operand)?),
            ),
            Expr::BinaryExpr(binary) => {
                let operands = [term(&binary.left)?, term(&binary.right)?];
                match binary.op {
                    Operator::Plus => fold(BinaryOp::Add, operands.into())?,
                    Operator::Minus => fold(BinaryOp::Subtract, operands.into())?,
                    Operator::Multiply => fold(BinaryOp::Multiply, operands.into())?,
                    Operator::Divide => fold(BinaryOp::Divide, operands.into())?,
                    Operator::Modulo => fold(BinaryOp::Remainder, operands.into())?,
                    Operator::And | Operator::Or => {
                        boolean(TermNode::Logic(binary.op == Operator::Or, operands.into()))
                    }
                    op => boolean(TermNode::Compare(
                        ordering(op).filter(|_| operands[0].kind == operands[1].kind)?,
                        operands.into(),
                    )),
                }
            }
            Expr::Case(case) if case.expr.is_none() => {
                let branches = case
                    .when_then_expr
                    .iter()
                    .map(|(when, then)| Some([term(when)?, term(then)?]));
                let branches = branches.collect::<Option<Vec<_>>>()?;
                let kind = branches.first()?[1].kind;
                let otherwise = case.else_expr.as_deref().map_or(
                    Some(Self {
                        kind,
                        node: TermNode::Constant(None),
                    }),
                    term,
                )?;
                let alike =
                    otherwise.kind == kind && branches.iter().all(|[_, then]| then.kind == kind);
                alike.then_some(Self {
                    kind,
                    node: TermNode::Case(branches, otherwise.into()),
                })?
            }
            Expr::ScalarFunction(call) => {
                let mut operands = call.args.iter().map(term).collect::<Option<Vec<_>>>()?;
                for (function, op) in [
                    (core::greatest(), BinaryOp::Greatest),
                    (core::least(), BinaryOp::Least),
                ] {
                    if call.func == function {
                        return fold(op, operands);
                    }
                }
                let functions = [
                    (math::abs(), UnaryOp::Abs),
                    (math::sqrt(), UnaryOp::Sqrt),
                    (math::exp(), UnaryOp::Math(f64::exp)),
                    (math::ln(), UnaryOp::Math(f64::ln)),
                    (math::tanh(), UnaryOp::Math(f64::tanh)),
                    (math::sin(), UnaryOp::Math(f64::sin)),
                    (math::cos(), UnaryOp::Math(f64::cos)),
                    (math::floor(), UnaryOp::Math(f64::floor)),
                    (math::ceil(), UnaryOp::Math(f64::ceil)),
                ];
                let (_, op) = functions
                    .into_iter()
                    .find(|(function, _)| *function == call.func)?;
                let operand = operands
                    .pop()
                    .filter(|operand| operand.kind == TermType::Double && operands.is_empty())?;
                unary(op, TermType::Double, operand)
            }
            _ => return None,
        })
    }

    /// Calls `visit` with this term and every one inside it.
    pub fn visit(&self, visit: &mut dyn FnMut(&Self)) {
        visit(self);
        match &self.node {
            TermNode::Input(_) | TermNode::Constant(_) | TermNode::Prev(_) => {}
            TermNode::Unary(_, operand) => operand.visit(visit),
            TermNode::Fold(_, operands) => operands.iter().for_each(|term| term.visit(visit)),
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
