//! Rewrites of the expressions to which DataFusion gives wrong values, anywhere in a query.

mod dictionary_casts;
mod duration_parts;
mod equal_zeros;
mod interval_groups;
mod interval_order;
mod interval_picks;
mod rule;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::Expr;

pub(crate) use dictionary_casts::{NULL_SAFE_CASTS, with_null_safe_casts};
pub(crate) use duration_parts::date_part_of;
pub(crate) use interval_groups::GroupByLength;
pub(crate) use interval_order::as_key;
pub(crate) use interval_picks::INTERVAL_PICKS;
use rule::ExpressionRule;

/// Applies [`corrected`] to a whole plan. It must be the first optimizer rule, and so run before
/// constants are folded. The next pass shows it the IN that the simplifier makes of a chain of ORs, and the
/// join that is made of a subquery.
pub(crate) const CORRECTIONS: ExpressionRule = ExpressionRule {
    name: "windrow_corrections",
    rewrite: corrected,
    rewrite_key: |key, schema| {
        corrected(key, schema)?.transform_data(|key| Ok(as_key(key, schema)))
    },
};

/// `expr`, whose types are coerced, with each of its parts corrected.
pub(crate) fn corrected(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    expr.transform_up(|expr| {
        equal_zeros::rewrite(expr, schema)?
            .transform_data(|expr| Ok(interval_order::rewrite(expr, schema)))?
            .transform_data(|expr| Ok(duration_parts::rewrite(expr, schema)))
    })
}

/// For IN and `CASE x WHEN`, the value that is tested and then those that it is compared with.
fn tested_values(expr: &mut Expr) -> Vec<&mut Expr> {
    match expr {
        Expr::InList(test) => [&mut *test.expr]
            .into_iter()
            .chain(&mut test.list)
            .collect(),
        Expr::Case(case) if case.expr.is_some() => {
            let whens = case.when_then_expr.iter_mut().map(|(when, _)| &mut **when);
            case.expr.as_deref_mut().into_iter().chain(whens).collect()
        }
        _ => Vec::new(),
    }
}
