//! SQL's shorthands on numbers and times, such as BETWEEN, spelled out in operators and CASE.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue};
use datafusion::functions::{core, math};
use datafusion::logical_expr::{Between, BinaryExpr, Case, Expr, Operator, lit};

use super::term::TermType;
use crate::expressions::compiler::call_of;
use crate::expressions::recipe::SlotTypes;

/// No larger operand is written twice, lest nested shorthands double at each level.
const MOST_REPEATED_NODES: usize = 16;
/// A longer list after IN stays as it is.
const MOST_ALTERNATIVES: usize = 32;

/// `None` unless `expr` itself is a shorthand.
pub(super) fn spelled_out(expr: &Expr, types: &SlotTypes) -> Result<Option<Expr>> {
    let can_repeat = |operand: &Expr| {
        let mut nodes = 0;
        operand.apply(|_| {
            nodes += 1;
            Ok(TreeNodeRecursion::Continue)
        })?;
        Result::<_>::Ok(
            nodes <= MOST_REPEATED_NODES && TermType::of(&types.type_of(operand)?).is_some(),
        )
    };
    let negated_if = |is_negated: bool, test: Expr| if is_negated { !test } else { test };
    let equal = |left: &Expr, right: &Expr| left.clone().eq(right.clone());
    let is_true = |test: Expr| choice(test, lit(true), lit(false));
    Ok(Some(match expr {
        Expr::IsTrue(test) => is_true(*test.clone()),
        Expr::IsNotTrue(test) => !is_true(*test.clone()),
        Expr::IsFalse(test) => is_true(!*test.clone()),
        Expr::IsNotFalse(test) => !is_true(!*test.clone()),
        Expr::Between(Between {
            expr,
            negated,
            low,
            high,
        }) if can_repeat(expr)? => {
            let (above, below) = (
                expr.clone().gt_eq(*low.clone()),
                expr.clone().lt_eq(*high.clone()),
            );
            negated_if(*negated, above.and(below))
        }
        Expr::InList(test) if test.list.len() <= MOST_ALTERNATIVES && can_repeat(&test.expr)? => {
            let any = test
                .list
                .iter()
                .map(|item| equal(&test.expr, item))
                .reduce(Expr::or);
            return Ok(any.map(|any| negated_if(test.negated, any)));
        }
        // DataFusion evaluates no WHEN for a NULL operand, so only those that cannot fail will do.
        Expr::Case(case)
            if let Some(operand) = &case.expr
                && case
                    .when_then_expr
                    .iter()
                    .all(|(when, _)| matches!(**when, Expr::Literal(..) | Expr::Column(_)))
                && can_repeat(operand)? =>
        {
            let branches = case.when_then_expr.iter();
            let branches = branches.map(|(when, then)| (equal(operand, when).into(), then.clone()));
            Expr::Case(Case::new(None, branches.collect(), case.else_expr.clone()))
        }
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: op @ (Operator::IsDistinctFrom | Operator::IsNotDistinctFrom),
            right,
        }) if can_repeat(left)? && can_repeat(right)? => {
            let both_null = left.clone().is_null().and(right.clone().is_null());
            negated_if(
                *op == Operator::IsDistinctFrom,
                choice(equal(left, right), lit(true), both_null),
            )
        }
        _ if let Some([value, other]) = call_of(expr, &core::nullif())
            && can_repeat(value)? =>
        {
            let null = ScalarValue::try_from(types.type_of(value)?)?;
            choice(equal(value, other), lit(null), value.clone())
        }
        _ if let Some([base, exponent]) = call_of(expr, &math::power())
            && *exponent == lit(2.0)
            && can_repeat(base)? =>
        {
            base.clone() * base.clone()
        }
        _ => return Ok(None),
    }))
}

fn choice(when: Expr, then: Expr, otherwise: Expr) -> Expr {
    Expr::Case(Case::new(
        None,
        vec![(when.into(), then.into())],
        Some(otherwise.into()),
    ))
}
