//! Reads an expression as a [`Term`].

use arrow::datatypes::IntervalMonthDayNano;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, Operator};

use super::term::{BinaryOp, Term, TermNode, TermType, UnaryOp, ordering};
use super::term_functions::{bitwise_term, cast_term, function_term};
use super::term_times::{epoch, shifted, time_arithmetic};
use crate::expressions::recipe::{Slot, SlotGroup, SlotTypes};
use crate::functions::corrections::date_part_of;

impl Term {
    /// `None` if `expr` uses a type or a function that terms lack. `fields` lists the fields of the
    /// state that it may read, which are numbered in that order.
    #[recursive::recursive]
    pub fn new(expr: &Expr, types: &SlotTypes, fields: &[usize]) -> Option<Self> {
        let term = |expr: &Expr| Self::new(expr, types, fields);
        let test = |op, operand: Self| operand.unary(op, TermType::Boolean);
        let fold = Self::fold;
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
            Expr::Cast(cast) => {
                cast_term(term(&cast.expr)?, TermType::of(cast.field.data_type())?)?
            }
            Expr::Negative(operand) => {
                let operand = term(operand).filter(|operand| !operand.kind.is_time())?;
                let kind = operand.kind;
                operand.unary(UnaryOp::Negate, kind)
            }
            Expr::Not(operand) => test(UnaryOp::Not, term(operand)?),
            Expr::IsNull(operand) => test(UnaryOp::IsNull, term(operand)?),
            Expr::IsNotNull(operand) => test(UnaryOp::Not, test(UnaryOp::IsNull, term(operand)?)),
            Expr::BinaryExpr(binary) if let Some(interval) = interval(&binary.right) => {
                shifted(term(&binary.left)?, binary.op, interval)?
            }
            Expr::BinaryExpr(binary)
                if let (Some(interval), Operator::Plus) = (interval(&binary.left), binary.op) =>
            {
                shifted(term(&binary.right)?, binary.op, interval)?
            }
            Expr::BinaryExpr(binary) => {
                let operands = [term(&binary.left)?, term(&binary.right)?];
                match binary.op {
                    op if ordering(op).is_none() && operands[0].kind.is_time() => {
                        time_arithmetic(op, operands)?
                    }
                    Operator::Plus => fold(BinaryOp::Add, operands.into())?,
                    Operator::Minus => fold(BinaryOp::Subtract, operands.into())?,
                    Operator::Multiply => fold(BinaryOp::Multiply, operands.into())?,
                    Operator::Divide => fold(BinaryOp::Divide, operands.into())?,
                    Operator::Modulo => fold(BinaryOp::Remainder, operands.into())?,
                    Operator::And | Operator::Or => {
                        boolean(TermNode::Logic(binary.op == Operator::Or, operands.into()))
                    }
                    op if let Some(holds) = ordering(op)
                        && operands[0].kind == operands[1].kind =>
                    {
                        boolean(TermNode::Compare(holds, operands.into()))
                    }
                    op => bitwise_term(op, operands)?,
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
            _ if let Some((part, time)) = date_part_of(expr) => {
                epoch(term(time).filter(|_| part == "epoch")?)?
            }
            Expr::ScalarFunction(call) => function_term(
                &call.func,
                call.args.iter().map(term).collect::<Option<_>>()?,
            )?,
            _ => return None,
        })
    }
}

fn interval(expr: &Expr) -> Option<IntervalMonthDayNano> {
    match expr.as_literal()? {
        ScalarValue::IntervalMonthDayNano(interval) => *interval,
        _ => None,
    }
}
