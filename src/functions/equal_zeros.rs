//! Makes `-0.0` equal `0.0` in `nullif`, IN and `CASE x WHEN`, as it does under `=`.
//!
//! DataFusion compares their bits there, so that `1 / nullif(round(-0.3), 0)` divides by zero.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::functions::core;
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, lit};

use super::expression_rule::ExpressionRule;

/// Applies [`with_equal_zeros`] to a whole plan. It must be the first optimizer rule, and so run before
/// constants are folded. The next pass shows it the IN that the simplifier makes of a chain of ORs.
pub(crate) const EQUAL_ZEROS: ExpressionRule = ExpressionRule {
    name: "windrow_equal_zeros",
    rewrite: with_equal_zeros,
};

/// Adds `0.0` to the floats that such a test compares, which changes no value but `-0.0`.
pub(crate) fn with_equal_zeros(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    expr.transform_up(|mut expr| {
        let (mut sides, mut has_changed) = (compared(&mut expr), false);
        let may_be_zero = |side: &&mut Expr| constant(side).is_none_or(|value| value == 0.0);
        if matches!(&sides[..], [value, others @ ..] if may_be_zero(value) && others.iter().any(may_be_zero)) {
            for side in sides.iter_mut().filter(|side| may_be_negative_zero(side)) {
                if let Some(kind) = side.get_type(schema).ok().filter(DataType::is_floating) {
                    **side = std::mem::take(*side) + lit(ScalarValue::new_zero(&kind)?);
                    has_changed = true;
                }
            }
        }
        Ok(Transformed::new_transformed(expr, has_changed))
    })
}

/// The value that `expr` tests, and then those that it is compared with. Empty if it is no such test.
fn compared(expr: &mut Expr) -> Vec<&mut Expr> {
    match expr {
        Expr::InList(test) => [&mut *test.expr]
            .into_iter()
            .chain(&mut test.list)
            .collect(),
        Expr::Case(case) if case.expr.is_some() => {
            let whens = case.when_then_expr.iter_mut().map(|(when, _)| &mut **when);
            case.expr.as_deref_mut().into_iter().chain(whens).collect()
        }
        Expr::ScalarFunction(call) if call.func == core::nullif() => call.args.iter_mut().collect(),
        _ => Vec::new(),
    }
}

/// The value of a literal, or of an integer one that is cast. One that is not a number gives NaN.
fn constant(expr: &Expr) -> Option<f64> {
    match expr {
        Expr::Cast(cast) if cast.expr.as_literal()?.data_type().is_integer() => {
            constant(&cast.expr)
        }
        _ => Some(match expr.as_literal()?.cast_to(&DataType::Float64) {
            Ok(ScalarValue::Float64(Some(value))) => value,
            _ => f64::NAN,
        }),
    }
}

fn may_be_negative_zero(expr: &Expr) -> bool {
    match expr {
        // A sum is `-0.0` only if both its terms are.
        Expr::BinaryExpr(sum) if sum.op == Operator::Plus => may_be_negative_zero(&sum.right),
        _ => constant(expr).is_none_or(|value| value == 0.0 && value.is_sign_negative()),
    }
}
