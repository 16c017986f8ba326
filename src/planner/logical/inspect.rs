//! Finding nodes and window calls in a logical plan.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchemaRef, Result};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, WindowFunctionDefinition};

use crate::functions::{Extended, Lowered};

/// The call in a window expression.
pub(super) fn call_of(expr: &Expr) -> Option<&WindowFunction> {
    match expr {
        Expr::Alias(alias) => call_of(&alias.expr),
        Expr::WindowFunction(call) => Some(call),
        _ => None,
    }
}

pub(super) fn is_lowered(call: &WindowFunction) -> bool {
    matches!(&call.fun, WindowFunctionDefinition::WindowUDF(udf) if Lowered::behind(udf).is_some())
}

/// Looks in subqueries too. That costs less than a rewrite that changes nothing.
pub(super) fn any_node(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> bool) -> Result<bool> {
    let end = plan.apply_with_subqueries(|node| match test(node) {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    })?;
    Ok(end == TreeNodeRecursion::Stop)
}

/// Whether the call is an [`Extended`] one whose offsets have, or have not, been read.
pub(super) fn is_settled(call: &WindowFunction) -> Option<bool> {
    Extended::behind(&call.fun).map(|extended| extended.settled_keys.is_some())
}

/// Changes each window call that is not settled yet, given its input's schema. Names stay.
pub(super) fn map_calls(
    plan: LogicalPlan,
    change: &dyn Fn(WindowFunction, &DFSchemaRef) -> Result<WindowFunction>,
) -> Result<LogicalPlan> {
    if !any_node(&plan, |node| matches!(node, LogicalPlan::Window(_)))? {
        return Ok(plan);
    }
    let changed = plan.transform_up_with_subqueries(|plan| {
        let LogicalPlan::Window(window) = &plan else {
            return Ok(Transformed::no(plan));
        };
        let (schema, names) = (Arc::clone(window.input.schema()), NamePreserver::new(&plan));
        plan.map_expressions(|expr| {
            let name = names.save(&expr);
            let changed = expr.transform_down(|expr| match expr {
                Expr::WindowFunction(call) if is_settled(&call) != Some(true) => {
                    let call = change(*call, &schema)?.into();
                    Ok(Transformed::new(call, true, TreeNodeRecursion::Jump))
                }
                expr => Ok(Transformed::no(expr)),
            });
            Ok(Transformed::yes(name.restore(changed.data()?)))
        })
    });
    changed.data()
}
