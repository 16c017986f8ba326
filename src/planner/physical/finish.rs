//! The last physical rule: changes that DataFusion's own rules would undo.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::Partitioning;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::NestedLoopJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::replace_children_if_necessary;

use super::inspect::contains_window;
use super::order_checks::with_order_check;
use super::source_order::{keep_limited_scan_order, keep_scan_order};
use super::stand_ins::with_faster_expressions;
use crate::exec::plan_shape::{Plan, with_input};
use crate::exec::{Resumable, SourceOrderExec, UnaryOperator, WindrowExec};
use crate::functions::Settings;

#[derive(Debug)]
pub(crate) struct FinishPlan;

impl PhysicalOptimizerRule for FinishPlan {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        // Engines that run each partition apart turn this off.
        let steals = config.execution.enable_file_stream_work_stealing;
        let has_window = contains_window(&plan);
        if !(Settings::of(config).keep_source_order || has_window) {
            return Ok(plan);
        }
        plan.transform_up(|node| {
            let node = keep_limited_scan_order(with_order_check(node)?)?.data;
            // Rules that rebuild a scan may let its partitions take each other's files again.
            if node.is::<SourceOrderExec>() {
                return node
                    .map_children(keep_scan_order)
                    .data()
                    .map(Transformed::yes);
            }
            let node = match has_window {
                true => with_faster_expressions(node)?,
                false => node,
            };
            let new = without_numbering(&node)
                .or_else(|| steals.then(|| without_round_robin(&node))?)
                .or_else(|| with_resumable_left(&node));
            new.unwrap_or(Ok(node)).map(Transformed::yes)
        })
        .data()
    }

    fn name(&self) -> &str {
        "windrow_pin"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Row numbers that only vouch for the order of one window, and are dropped after it, need no values.
fn without_numbering(node: &Plan) -> Option<Result<Plan>> {
    let projection = node.downcast_ref::<ProjectionExec>()?;
    let window = projection
        .input()
        .downcast_ref::<WindrowExec>()
        .filter(|window| !window.reads_order())?;
    let (place, blank) = window.input().downcast_ref::<SourceOrderExec>()?.blank()?;
    let mut read = projection
        .expr()
        .iter()
        .flat_map(|output| collect_columns(&output.expr));
    read.all(|column| column.index() != place)
        .then(|| with_input(node, with_input(projection.input(), Arc::new(blank))?))
}

/// A window shares its own pieces among its outputs, so that no result has to move to another thread.
fn without_round_robin(node: &Plan) -> Option<Result<Plan>> {
    fn with_outputs(plan: &Plan, outputs: usize) -> Option<Result<Plan>> {
        if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
            let input = with_outputs(projection.input(), outputs)?;
            return Some(input.and_then(|input| with_input(plan, input)));
        }
        let window = plan.downcast_ref::<WindrowExec>()?;
        window
            .can_share_pieces()
            .then(|| Ok(Arc::new(window.with_outputs(outputs)?) as Plan))
    }
    let node = node.downcast_ref::<RepartitionExec>()?;
    match *node.partitioning() {
        Partitioning::RoundRobinBatch(outputs) => with_outputs(node.input(), outputs),
        _ => None,
    }
}

/// A nested-loop join that spills asks for its left input again, and a window runs only once.
fn with_resumable_left(node: &Plan) -> Option<Result<Plan>> {
    let join = node.downcast_ref::<NestedLoopJoinExec>()?;
    contains_window(join.left()).then(|| {
        let left = Resumable::default().over(Arc::clone(join.left()));
        replace_children_if_necessary(Arc::clone(node), vec![left, Arc::clone(join.right())])
    })
}
