//! Takes away what DataFusion would claim of a plan without proof.
//!
//! Every operator, DataFusion's too, skips a sort or a shuffle on the word that its input is sorted
//! or a column constant. So a false claim is removed where it arises.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinType, Result};
use datafusion::physical_expr::AcrossPartitions;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::joins::{
    HashJoinExec, NestedLoopJoinExec, PiecewiseMergeJoinExec, SortMergeJoinExec,
};
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, replace_children_if_necessary};

use super::inspect::contains_window;
use super::scan_order::with_proved_order;
use crate::exec::plan_shape::{Plan, with_input};
use crate::exec::{Forget, UnaryOperator};

pub(super) fn without_false_claims(plan: Plan) -> Result<Plan> {
    let has_window = contains_window(&plan);
    plan.transform_up(|node| {
        let node = match with_proved_order(&node) {
            Some(scan) => scan,
            None => with_inputs_forgotten(node)?,
        };
        Ok(Transformed::yes(match has_window {
            true => with_output_forgotten(node),
            false => node,
        }))
    })
    .data()
}

fn with_inputs_forgotten(node: Plan) -> Result<Plan> {
    // ROLLUP and CUBE put NULL in columns that were constant.
    if let Some(aggregate) = node.downcast_ref::<AggregateExec>()
        && aggregate.group_expr().has_grouping_set()
        && (has_constants(aggregate.input()) || is_sorted(aggregate.input()))
    {
        let input = Forget { order_too: true }.over(Arc::clone(aggregate.input()));
        return with_input(&node, input);
    }
    let (Some(join), [left, right]) = (join_type(&node), &node.children()[..]) else {
        return Ok(node);
    };
    // So does an outer join, on the side that has no match.
    let pads = |side| join == side || join == JoinType::Full;
    // A hash join is said to be sorted by its right input's order and then its left's. That fails
    // where right rows tie. Beneath a window, sorts are yet to be planned.
    let mixes_orders = node.is::<HashJoinExec>()
        && matches!(join, JoinType::Inner | JoinType::Right)
        && [left, right]
            .iter()
            .all(|side| is_sorted(side) || contains_window(side));
    let forgotten = |side: &Plan, padded: bool, order_too: bool| match order_too
        || padded && has_constants(side)
    {
        true => Forget { order_too }.over(Arc::clone(side)),
        false => Arc::clone(side),
    };
    let inputs = vec![
        forgotten(left, pads(JoinType::Right), mixes_orders),
        forgotten(right, pads(JoinType::Left), false),
    ];
    replace_children_if_necessary(node, inputs)
}

fn with_output_forgotten(node: Plan) -> Plan {
    // A merge join mixes orders as a hash join does, and needs both to be known to it.
    if node.is::<SortMergeJoinExec>() {
        return Forget { order_too: true }.over(node);
    }
    // A column with one value in each branch is still called constant once branches are interleaved.
    if node.is::<UnionExec>() {
        let constants = node.equivalence_properties().constants();
        let mut kinds = constants.iter().map(|constant| &constant.across_partitions);
        if kinds.any(|kind| !matches!(kind, AcrossPartitions::Uniform(Some(_)))) {
            return Forget { order_too: false }.over(node);
        }
    }
    node
}

fn join_type(node: &Plan) -> Option<JoinType> {
    None.or_else(|| Some(*node.downcast_ref::<HashJoinExec>()?.join_type()))
        .or_else(|| Some(*node.downcast_ref::<NestedLoopJoinExec>()?.join_type()))
        .or_else(|| Some(node.downcast_ref::<SortMergeJoinExec>()?.join_type()))
        .or_else(|| Some(node.downcast_ref::<PiecewiseMergeJoinExec>()?.join_type()))
}

fn is_sorted(plan: &Plan) -> bool {
    plan.output_ordering().is_some()
}

/// Whether a column is known to be constant, or to equal an expression that NULLs may not keep equal.
fn has_constants(plan: &Plan) -> bool {
    let known = plan.equivalence_properties();
    let mut equal = known.eq_group().iter().flat_map(|class| class.iter());
    !known.constants().is_empty() || equal.any(|expr| expr.downcast_ref::<Column>().is_none())
}
