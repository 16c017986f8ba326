//! Whether the stages of a plan would reach a worker with their meaning whole.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::DataFusionError;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::physical_plan::{CsvSource, FileScanConfig};
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::recursive_query::RecursiveQueryExec;
use datafusion::physical_plan::streaming::StreamingTableExec;
use datafusion_distributed::{DistributedLeafExec, NetworkBoundaryExt};

use super::codec::{Missing, read_stage, write_stage};
use crate::exec::plan_shape::{Plan, file_scan};
use crate::planner::physical::stock_window;

/// A table in memory travels inside the plan, in one message.
const MOST_TABLE_BYTES: usize = 64 << 20;

/// The error is the reason to run the plan in this process.
pub(super) fn check(plan: &Plan, context: &Arc<TaskContext>) -> Result<(), String> {
    if plan.is::<RecursiveQueryExec>() {
        return Err("a recursive query would run its stages more than once".to_owned());
    }
    for child in plan.children() {
        if plan.is_network_boundary() {
            check_nodes(child)?;
            check_round_trip(child, context)?;
        } else {
            check(child, context)?;
        }
    }
    Ok(())
}

/// Looks for what DataFusion's protobuf drops without a word.
fn check_nodes(plan: &Plan) -> Result<(), String> {
    for expr in stock_window(plan).map_or(&[][..], |(exprs, _)| exprs) {
        // These fields are private, and show nowhere else.
        let fields = format!("{expr:?}");
        let dropped = [
            ("filter: Some(", "FILTER"),
            ("ignore_nulls: true", "IGNORE NULLS"),
            ("is_reversed: true", "reversed order"),
        ];
        if let Some((_, what)) = dropped.iter().find(|(field, _)| fields.contains(field)) {
            return Err(format!(
                "DataFusion cannot send the {what} of {}",
                expr.name()
            ));
        }
    }
    if let Some(what) = file_scan(whole(plan)).and_then(|(_, scan)| dropped_from(scan)) {
        return Err(format!("DataFusion cannot send the {what} of a scan"));
    }
    if table_bytes(plan).is_some_and(|bytes| bytes > MOST_TABLE_BYTES) {
        let most = MOST_TABLE_BYTES >> 20;
        return Err(format!("it reads a table in memory of over {most} MiB"));
    }
    plan.children().into_iter().try_for_each(check_nodes)
}

fn dropped_from(scan: &FileScanConfig) -> Option<&'static str> {
    let csv = (scan.file_source.as_ref() as &dyn Any).downcast_ref::<CsvSource>();
    if scan.file_compression_type.is_compressed() {
        Some("compression")
    } else if scan.file_source.file_type() == "json" {
        Some("JSON layout")
    } else {
        csv.and_then(CsvSource::terminator).map(|_| "line ending")
    }
}

fn table_bytes(plan: &Plan) -> Option<usize> {
    let source = plan.downcast_ref::<DataSourceExec>()?.data_source();
    let table = source.downcast_ref::<MemorySourceConfig>()?;
    let batches = table.partitions().iter().flatten();
    Some(batches.map(|batch| batch.get_array_memory_size()).sum())
}

fn check_round_trip(stages: &Plan, context: &Arc<TaskContext>) -> Result<(), String> {
    let is_stream = |node: &Plan| Ok(whole(node).is::<StreamingTableExec>());
    let trip = Arc::clone(stages)
        .transform_up(|node| Ok(Transformed::yes(Arc::clone(whole(&node)))))
        .data()
        .and_then(|plan| write_stage(plan, context))
        .and_then(|bytes| read_stage(&bytes, context));
    match trip.as_ref().map_err(DataFusionError::find_root) {
        Ok(_) => Ok(()),
        // The workers may have a function that was never registered here.
        Err(DataFusionError::External(error)) if error.is::<Missing>() => Ok(()),
        Err(_) if stages.exists(is_stream).unwrap_or(false) => {
            Err("it reads a stream of this process, such as JSON or converted CSV".to_owned())
        }
        Err(error) => {
            let cause: String = error.message().chars().take(120).collect();
            Err(format!("a part of it cannot be sent to a worker: {cause}"))
        }
    }
}

/// A scan as it was before it was divided among tasks.
fn whole(plan: &Plan) -> &Plan {
    plan.downcast_ref::<DistributedLeafExec>()
        .map_or(plan, DistributedLeafExec::original)
}
