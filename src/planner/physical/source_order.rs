//! Plans that give their rows in one stream, in the order of their source.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::physical_plan::FileGroup;
use datafusion::physical_expr::{Distribution, OrderingRequirements};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_optimizer::output_requirements::OutputRequirementExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlanProperties, replace_children_if_necessary};

use super::sealed::seal;
use crate::exec::SourceOrderExec;
use crate::exec::plan_shape::{
    Plan, file_scan, is_leaf, partition_count, row_wise_input, source_of, with_input, with_scan,
    with_source,
};

/// Files are read in stretches of this many bytes, several at a time.
const STRETCH: u64 = 4 << 20;
const MOST_STRETCHES: u64 = 1 << 14;

/// The rows of `plan` in one stream: a file from top to bottom, files by name, a table partition
/// by partition, a union branch by branch, a sort in its order. Those of a join or an aggregate
/// come as they may.
pub(super) fn in_order(plan: &Plan, config: &ConfigOptions) -> Result<Plan> {
    let source = source_of(plan);
    let endless = source.boundedness().is_unbounded();
    if is_leaf(source) && !(endless && partition_count(source) > 1) {
        return as_listed(&with_source(plan, by_name(source, config))?, config);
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

/// The rows of `plan`, whose source is a leaf, partition by partition and file by file as they are
/// listed. An order that a single partition claims still holds.
pub(super) fn as_listed(plan: &Plan, config: &ConfigOptions) -> Result<Plan> {
    let source = source_of(plan);
    let stretched = with_source(plan, stretched(source, config)?)?;
    if partition_count(&stretched) == 1 {
        return Ok(seal(stretched));
    }
    let was_one = partition_count(source) == 1;
    let in_turn = SourceOrderExec::try_new(stretched, was_one, None)?;
    Ok(seal(Arc::new(in_turn)))
}

/// A scan with a partition for each file, by name. DataFusion leaves a single partition in that
/// order, unless it is told to arrange files by their statistics.
fn by_name(source: &Plan, config: &ConfigOptions) -> Plan {
    let rearranged = config.execution.split_file_groups_by_statistics;
    let Some((exec, scan)) =
        file_scan(source).filter(|(_, scan)| rearranged || scan.file_groups.len() > 1)
    else {
        return Arc::clone(source);
    };
    let mut files = Vec::from_iter(scan.file_groups.iter().flat_map(FileGroup::iter).cloned());
    files.sort_by(|a, b| (a.path(), a.range()).cmp(&(b.path(), b.range())));
    let mut scan = scan.clone();
    scan.file_groups = Vec::from_iter(files.into_iter().map(|file| FileGroup::new(vec![file])));
    scan.output_partitioning = None;
    with_scan(exec, scan)
}

/// A scan of files that keeps their order, in partitions that are short enough to be read ahead.
fn stretched(source: &Plan, config: &ConfigOptions) -> Result<Plan> {
    let Some((exec, scan)) = file_scan(source) else {
        return Ok(Arc::clone(source));
    };
    let mut scan = scan.clone();
    scan.preserve_order = true;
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
    Ok(with_scan(exec, scan))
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

/// Keeps a scan with a limit from taking whichever row groups are cheapest in place of the first.
pub(crate) fn keep_limited_scan_order(plan: Plan) -> Result<Transformed<Plan>> {
    match file_scan(&plan).is_some_and(|(_, scan)| scan.limit.is_some()) {
        true => keep_scan_order(plan),
        false => Ok(Transformed::no(plan)),
    }
}
