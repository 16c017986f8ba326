//! Plans that give their rows in one stream, in the order of their source.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfig};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::{Distribution, OrderingRequirements};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_optimizer::output_requirements::OutputRequirementExec;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::unnest::UnnestExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};

use super::sealed::seal;
use crate::exec::SourceOrderExec;

pub(super) type Plan = Arc<dyn ExecutionPlan>;

/// Files are read in stretches of this many bytes, several at a time.
const STRETCH: u64 = 4 << 20;
const MOST_STRETCHES: u64 = 1 << 14;

/// The input of a node that treats each row on its own and keeps their order.
pub(crate) fn row_wise_input(plan: &Plan) -> Option<&Plan> {
    let row_wise = plan.is::<ProjectionExec>()
        || plan.is::<FilterExec>()
        || plan.is::<UnnestExec>()
        || plan.is::<CooperativeExec>()
        || plan.is::<LocalLimitExec>();
    plan.children().first().copied().filter(|_| row_wise)
}

/// What is beneath all row-wise nodes.
pub(super) fn source_of(plan: &Plan) -> &Plan {
    row_wise_input(plan).map_or(plan, source_of)
}

pub(crate) fn is_leaf(plan: &Plan) -> bool {
    plan.children().is_empty()
}

pub(super) fn with_input(plan: &Plan, input: Plan) -> Result<Plan> {
    replace_children_if_necessary(Arc::clone(plan), vec![input])
}

pub(super) fn with_source(plan: &Plan, source: Plan) -> Result<Plan> {
    match row_wise_input(plan) {
        Some(input) => with_input(plan, with_source(input, source)?),
        None => Ok(source),
    }
}

pub(crate) fn streams(plan: &Plan) -> usize {
    plan.output_partitioning().partition_count()
}

/// The rows of `plan` in one stream: a file from top to bottom, files by name, a table partition
/// by partition, a union branch by branch, a sort in its order. Those of a join or an aggregate
/// come as they may.
pub(super) fn in_order(plan: &Plan, config: &ConfigOptions) -> Result<Plan> {
    let source = source_of(plan);
    let endless = source.boundedness().is_unbounded();
    if is_leaf(source) && !(endless && streams(source) > 1) {
        let stretched = with_source(plan, stretched(source, config)?)?;
        return Ok(seal(match streams(&stretched) {
            1 => stretched,
            _ => Arc::new(SourceOrderExec::try_new(
                stretched,
                streams(source) == 1,
                None,
            )?),
        }));
    }
    let source = if source.is::<GlobalLimitExec>() {
        with_input(source, in_order(source.children()[0], config)?)?
    } else if source.is::<OutputRequirementExec>() {
        in_order(source.children()[0], config)?
    } else if source.is::<UnionExec>() && !endless {
        let branches = source
            .children()
            .into_iter()
            .map(|branch| in_order(branch, config));
        let union =
            replace_children_if_necessary(Arc::clone(source), branches.collect::<Result<_>>()?)?;
        Arc::new(SourceOrderExec::try_new(union, false, None)?)
    } else {
        let order = source
            .downcast_ref::<SortExec>()
            .map(|sort| sort.expr().clone().into());
        enforced(source, order, config)?
    };
    Ok(seal(with_source(plan, source)?))
}

/// The rows of `plan` in one stream and in an order that it has, or claims to have.
pub(super) fn enforced(
    plan: &Plan,
    order: Option<OrderingRequirements>,
    config: &ConfigOptions,
) -> Result<Plan> {
    // An order that is required of a limit is passed down with its count and without its offset.
    let skips = |node: &Plan| {
        node.downcast_ref::<GlobalLimitExec>()
            .is_some_and(|limit| limit.skip() > 0)
    };
    let plan = Arc::clone(plan)
        .transform_down(|node| match skips(&node) {
            true => in_order(&node, config).map(Transformed::yes),
            false => Ok(Transformed::no(node)),
        })?
        .data;
    let mut config = config.clone();
    config.optimizer.prefer_existing_sort = true;
    let fetch = plan.downcast_ref::<SortExec>().and_then(SortExec::fetch);
    let root = Arc::new(OutputRequirementExec::new(
        plan,
        order,
        Distribution::SinglePartition,
        fetch,
    ));
    let root = EnsureRequirements::new().optimize(root, &config)?;
    Ok(seal(
        root.downcast_ref::<OutputRequirementExec>()
            .map_or(Arc::clone(&root), |root| root.input()),
    ))
}

/// A scan of files, with its partitions in the order of the files and short enough to be read ahead.
fn stretched(source: &Plan, config: &ConfigOptions) -> Result<Plan> {
    let Some((exec, scan)) = file_scan(source) else {
        return Ok(Arc::clone(source));
    };
    let mut scan = scan.clone();
    scan.preserve_order = true;
    if scan.file_groups.len() > 1 {
        let mut files: Vec<_> = scan
            .file_groups
            .iter()
            .flat_map(FileGroup::iter)
            .cloned()
            .collect();
        files.sort_by(|a, b| (a.path(), a.range()).cmp(&(b.path(), b.range())));
        scan.file_groups = files
            .into_iter()
            .map(|file| FileGroup::new(vec![file]))
            .collect();
        scan.output_partitioning = None;
    }
    let bytes: u64 = scan
        .file_groups
        .iter()
        .flat_map(FileGroup::iter)
        .map(|file| file.effective_size())
        .sum();
    let stretches = (bytes / STRETCH).min(MOST_STRETCHES) as usize;
    let parallel =
        config.execution.target_partitions > 1 && config.optimizer.repartition_file_scans;
    if parallel
        && stretches > scan.file_groups.len()
        && scan.output_partitioning.is_none()
        && scan.limit.is_none()
    {
        scan = scan
            .file_source
            .repartitioned(stretches, 0, None, &scan)?
            .unwrap_or(scan);
    }
    Ok(Arc::new(exec.clone().with_data_source(Arc::new(scan))))
}

pub(crate) fn file_scan(plan: &Plan) -> Option<(&DataSourceExec, &FileScanConfig)> {
    let exec = plan.downcast_ref::<DataSourceExec>()?;
    Some((exec, exec.data_source().downcast_ref()?))
}

/// Keeps the partitions of the scan beneath `plan` from taking each other's files.
pub(crate) fn keep_scan_order(plan: Plan) -> Result<Transformed<Plan>> {
    if row_wise_input(&plan).is_some() {
        return plan.map_children(keep_scan_order);
    }
    let loose = file_scan(&plan).is_some_and(|(_, scan)| !scan.preserve_order);
    Ok(match plan.with_preserve_order(true).filter(|_| loose) {
        Some(pinned) => Transformed::yes(pinned),
        None => Transformed::no(plan),
    })
}
