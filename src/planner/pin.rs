//! The last physical rule: touches that DataFusion's own rules would undo.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::Partitioning;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;

use super::ordering::{Plan, keep_scan_order, with_input};
use crate::exec::{SourceOrderExec, WindrowExec};

#[derive(Debug)]
pub(super) struct Pin;

impl PhysicalOptimizerRule for Pin {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        // Engines that run each partition apart turn this off.
        let steals = config.execution.enable_file_stream_work_stealing;
        plan.transform_up(|node| {
            // Rules that rebuild a scan may let its partitions take each other's files again.
            if node.is::<SourceOrderExec>() {
                return node.map_children(keep_scan_order);
            }
            let dealt = || steals.then(|| without_round_robin(&node))?;
            let new = without_numbering(&node).or_else(dealt).transpose()?;
            Ok(new.map_or(Transformed::no(node), Transformed::yes))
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

/// A window deals out its own pieces, so that no result has to move to another thread.
fn without_round_robin(node: &Plan) -> Option<Result<Plan>> {
    fn dealing(plan: &Plan, outputs: usize) -> Option<Result<Plan>> {
        if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
            let input = dealing(projection.input(), outputs)?;
            return Some(input.and_then(|input| with_input(plan, input)));
        }
        let window = plan.downcast_ref::<WindrowExec>()?;
        window
            .can_deal()
            .then(|| Ok(Arc::new(window.with_outputs(outputs)?) as Plan))
    }
    let node = node.downcast_ref::<RepartitionExec>()?;
    match *node.partitioning() {
        Partitioning::RoundRobinBatch(outputs) => dealing(node.input(), outputs),
        _ => None,
    }
}
