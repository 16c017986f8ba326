//! Puts a check beneath each window that relies on an order which is only claimed.

use std::sync::Arc;

use arrow::compute::SortOptions;
use datafusion::common::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexRequirement, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;

use super::inspect::{is_window, stock_window};
use crate::exec::plan_shape::{Plan, on_input, with_input};
use crate::exec::{CheckOrder, InputOrder, SourceOrderExec, UnaryOperator, WindrowExec};

/// `node`, over a check of its input if it is a window that needs one.
pub(crate) fn with_order_check(node: Plan) -> Result<Plan> {
    let required = is_window(&node).then(|| node.required_input_ordering().swap_remove(0));
    let Some(required) = required.flatten() else {
        return Ok(node);
    };
    let input = node.children()[0];
    let keys = claimed_order(input, required.into_single())?;
    match is_proved(input, &keys) {
        true => Ok(node),
        false => with_input(&node, CheckOrder(keys).over(Arc::clone(input))),
    }
}

/// A window takes its partition keys in any direction. This finds the one that the input claims.
fn claimed_order(input: &Plan, required: LexRequirement) -> Result<Vec<PhysicalSortExpr>> {
    let directions = [(false, false), (true, true), (false, true), (true, false)]
        .map(|(descending, nulls_first)| SortOptions::new(descending, nulls_first));
    let mut keys: Vec<PhysicalSortExpr> = Vec::new();
    for key in required {
        let in_direction = |options| PhysicalSortExpr::new(Arc::clone(&key.expr), options);
        let mut found = key.options;
        for options in directions {
            let order = keys.iter().cloned().chain([in_direction(options)]);
            if found.is_none() && input.equivalence_properties().ordering_satisfy(order)? {
                found = Some(options);
            }
        }
        keys.push(in_direction(found.unwrap_or(directions[0])));
    }
    Ok(keys)
}

/// Whether the rows of `plan` have been sorted, numbered or checked by `keys` on their way.
fn is_proved(plan: &Plan, keys: &[PhysicalSortExpr]) -> bool {
    if let Some(check) = CheckOrder::at_top_of(plan) {
        return check.operator.0.starts_with(keys);
    }
    if let Some(source) = plan.downcast_ref::<SourceOrderExec>() {
        let (Some(number), [key]) = (source.number(), keys) else {
            return false;
        };
        let number = Column::new(number.name(), source.input().schema().fields().len());
        return key.expr.downcast_ref() == Some(&number) && !key.options.descending;
    }
    if let Some(window) = plan.downcast_ref::<WindrowExec>() {
        return match (window.input_order(), window.sort_order()) {
            (InputOrder::Unknown { sorted: true }, Some(order)) => order.starts_with(keys),
            _ => window.keeps_order() && is_proved(window.input(), keys),
        };
    }
    // A sort does nothing, or less, on the word that its input is in order.
    if let Some(sort) = plan.downcast_ref::<SortExec>() {
        return sort.expr().starts_with(keys) && sort.input().output_ordering().is_none();
    }
    if let Some(merge) = plan.downcast_ref::<SortPreservingMergeExec>() {
        return merge.expr().starts_with(keys) && is_proved(merge.input(), merge.expr());
    }
    if let Some((_, input)) = stock_window(plan) {
        return is_proved(input, keys);
    }
    let below = |key: &PhysicalSortExpr| {
        on_input(plan, &key.expr).map(|expr| PhysicalSortExpr::new(expr, key.options))
    };
    let keys: Option<Vec<_>> = keys.iter().map(below).collect();
    keys.is_some_and(|keys| is_proved(plan.children()[0], &keys))
}
