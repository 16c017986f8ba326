//! Which parts of a plan are spread over the workers, and which must stay in one task.
//!
//! The engine cuts a plan into stages at each shuffle and merge. It runs a stage as several tasks,
//! each a copy of the stage over its own share of the files or of the keys.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::{LexOrdering, Partitioning};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion_distributed::{
    DesiredTaskCountEvent, DesiredTaskCountEventResponse as Tasks, ScaleUpLeafNodeEvent,
    ScaleUpLeafNodeEventResponse as Leaf,
};

use crate::exec::plan_shape::{Plan, file_scan, is_leaf, partition_count, row_wise_input};
use crate::exec::{CheckOrder, InputOrder, Resumable, SourceOrderExec, UnaryOperator, WindrowExec};
use crate::planner::physical::with_order_check;

/// Readies a finished plan to be cut into stages.
pub(super) fn prepare(plan: Plan) -> Result<Plan> {
    let plan = plan.transform_up(|node| {
        // The engine looks for a join's merge of partitions directly beneath the join.
        let node = Arc::clone(Resumable::removed_from(CheckOrder::removed_from(&node)));
        let new = match node.downcast_ref::<WindrowExec>() {
            Some(window) if window.outputs > 1 => Some(window.with_round_robin(window.outputs)?),
            Some(window) if keyed_window(&node).is_some() => shuffle_one_stream(window)?,
            _ => sort_after_shuffle(&node)?.or(with_union_hidden(&node)?),
        };
        Ok(Transformed::yes(new.unwrap_or(node)))
    });
    plan.data()?
        .transform_up(|node| with_order_check(node).map(Transformed::yes))
        .data()
}

/// The engine runs the branches of a union in any order.
fn with_union_hidden(plan: &Plan) -> Result<Option<Plan>> {
    let Some(source) = plan
        .downcast_ref::<SourceOrderExec>()
        .filter(|source| source.input().is::<UnionExec>())
    else {
        return Ok(None);
    };
    let branches = source.input().children().into_iter().cloned().collect();
    let source = SourceOrderExec::over_branches(branches, source.number().cloned())?;
    Ok(Some(Arc::new(source)))
}

fn keyed_window(plan: &Plan) -> Option<&WindrowExec> {
    plan.downcast_ref::<WindrowExec>()
        .filter(|window| *window.input_order() == InputOrder::Shuffled)
}

fn as_shuffle(plan: &Plan) -> Option<&RepartitionExec> {
    plan.downcast_ref::<RepartitionExec>()
        .filter(|node| matches!(node.partitioning(), Partitioning::Hash(..)))
}

fn shuffled(input: &Plan, by: Partitioning, order: &LexOrdering) -> Result<Plan> {
    let shuffle = Arc::new(RepartitionExec::try_new(Arc::clone(input), by)?);
    let sort = SortExec::new(order.clone(), shuffle);
    Ok(Arc::new(sort.with_preserve_partitioning(true)))
}

/// DataFusion does not shuffle a small input. This does, and merges the results into the one
/// ordered stream that the nodes above were planned for.
fn shuffle_one_stream(window: &WindrowExec) -> Result<Option<Plan>> {
    let input = window.input();
    let Some(order) = input
        .output_ordering()
        .filter(|_| partition_count(input) == 1)
    else {
        return Ok(None);
    };
    let unsorted = match input.downcast_ref::<SortExec>() {
        Some(sort) if sort.fetch().is_none() => sort.input(),
        _ => input,
    };
    let by = Partitioning::Hash(window.exprs()[0].partition_by().to_vec(), 2);
    let window = window.with_input(shuffled(unsorted, by, order)?, InputOrder::Shuffled)?;
    let merge = SortPreservingMergeExec::new(order.clone(), Arc::new(window));
    Ok(Some(Arc::new(merge)))
}

/// In one process a shuffle can merge sorted streams. Over the network it interleaves them.
fn sort_after_shuffle(plan: &Plan) -> Result<Option<Plan>> {
    let merging = as_shuffle(plan).filter(|shuffle| shuffle.preserve_order());
    merging
        .zip(plan.output_ordering())
        .map(|(shuffle, order)| shuffled(shuffle.input(), shuffle.partitioning().clone(), order))
        .transpose()
}

/// How many tasks the stage that holds a node should have. The engine caps it by the number of
/// workers, and where this says nothing, goes by the size of the files.
pub(super) fn tasks_for(event: DesiredTaskCountEvent) -> Option<Result<Tasks>> {
    if needs_one_task(event.plan) {
        return Some(Ok(Tasks::maximum(1)));
    }
    keyed_window(event.plan).map(|_| Ok(Tasks::desired(usize::MAX)))
}

fn needs_one_task(plan: &Plan) -> bool {
    // The engine itself gathers the tasks beneath these.
    if plan.is::<CoalescePartitionsExec>() || plan.is::<SortPreservingMergeExec>() {
        return false;
    }
    // A node that was planned for one stream counts on seeing every row.
    let by_row = (is_leaf(plan) || row_wise_input(plan).is_some()) && plan.fetch().is_none();
    let sees_all = partition_count(plan) == 1 && !by_row;
    // A shuffle keeps an order only if its rows come from one place.
    let keeps_order = as_shuffle(plan).is_some() && plan.output_ordering().is_some();
    // The engine cuts files at any byte, and deals them out whatever their keys.
    let indivisible = file_scan(plan).is_some_and(|(_, scan)| {
        scan.output_partitioning.is_some()
            || !scan.file_source.supports_repartitioning()
            || !matches!(scan.file_source.file_type(), "parquet" | "csv")
    });
    sees_all || keeps_order || indivisible
}

/// Left to itself, the engine deals out the files anew even for a single task, and so loses their order.
pub(super) fn keep_whole_scan(event: ScaleUpLeafNodeEvent) -> Option<Result<Leaf>> {
    (event.task_count == 1).then(|| Ok(Leaf::new(Arc::clone(event.plan))))
}
