//! The physical rule: puts [`WindrowExec`] in place of the window nodes that were lowered.
//!
//! It runs before `EnsureRequirements`, so that no sort or shuffle is planned that is not needed.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::sink::DataSinkExec;
use datafusion::physical_expr::window::WindowExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::output_requirements::OutputRequirementExec;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::analyze::AnalyzeExec;
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::windows::{get_ordered_partition_by_indices, get_window_mode};
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, InputOrderMode, replace_children_if_necessary,
};

use super::block_order::sorted_by_blocks;
use super::false_claims::without_false_claims;
use super::inspect::stock_window;
use super::sealed::seal;
use super::source_order::{as_listed, enforced, in_order};
use crate::exec::plan_shape::{
    Plan, is_leaf, partition_count, row_wise_input, source_of, with_input, with_source,
};
use crate::exec::{
    BlockSort, CheckOrder, InputOrder, Resumable, SourceOrderExec, UnaryOperator, WindrowExec,
    udwf_of,
};
use crate::functions::{Lowered, Settings};
use crate::planner::logical::SourceRow;

#[derive(Debug)]
pub(crate) struct PlanWindows;

impl PlanWindows {
    pub const NAME: &str = "windrow_swap";
}

impl PhysicalOptimizerRule for PlanWindows {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let plan = without_false_claims(plan)?.transform_up(|node| {
            let node = without_overtaking(node)?;
            let new = match replacement(&node, config)? {
                Some(new) => Some(new),
                None => serve_parent(&node)?,
            };
            Ok(Transformed::yes(new.unwrap_or(node)))
        });
        let plan = plan.data()?;
        // That setting puts casts above the query's own ORDER BY.
        let casts_sorted = config.optimizer.expand_views_at_output && is_above_sort(&plan);
        match Settings::of(config).keep_source_order || casts_sorted {
            true => ordered_output(&plan, config),
            false => Ok(plan),
        }
    }

    fn name(&self) -> &str {
        Self::NAME
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// What takes the place of `node`, if anything does.
fn replacement(node: &Plan, config: &ConfigOptions) -> Result<Option<Plan>> {
    // A table can hand over a plan that has been optimized already. The last rule adds these again.
    let bare = Resumable::removed_from(CheckOrder::removed_from(node));
    if !Arc::ptr_eq(bare, node) {
        return Ok(Some(Arc::clone(bare)));
    }
    if node.is::<SourceOrderExec>() || BlockSort::at_top_of(node).is_some() {
        return Ok(Some(seal(Arc::clone(node))));
    }
    let Some((exprs @ [first, ..], input)) = stock_window(node) else {
        return Ok(None);
    };
    if exprs.len() == 1 && udwf_of(first).is_some_and(SourceRow::is) {
        let numbered =
            SourceOrderExec::try_new(in_order(input, config)?, true, Some(first.field()?))?;
        return Ok(Some(seal(Arc::new(numbered))));
    }
    let endless = input.boundedness().is_unbounded();
    let is_ours = |expr| {
        let lowered = udwf_of(expr).and_then(Lowered::behind);
        lowered.is_some_and(|call| !(endless && call.skips_nulls_ahead()))
    };
    if exprs.iter().all(is_ours) {
        return Ok(Some(Arc::new(plan_window(exprs, input, config)?)));
    }
    // DataFusion's own operator can do without a whole sort too, over a single series.
    if Settings::of(config).enabled
        && first.partition_by().is_empty()
        && get_window_mode(&[], first.order_by(), input)?.is_none()
        && let Some(sorted) = sorted_by_blocks(input, first.order_by(), config)?
    {
        return with_input(node, sorted).map(Some);
    }
    Ok(None)
}

/// Chooses the cheapest way for the rows of `input` to reach the window in its order.
fn plan_window(
    exprs: &[Arc<dyn WindowExpr>],
    input: &Plan,
    config: &ConfigOptions,
) -> Result<WindrowExec> {
    let (settings, keys) = (Settings::of(config), exprs[0].partition_by());
    let build = |order| WindrowExec::try_new(exprs.to_vec(), Arc::clone(input), order, settings);
    if settings.shuffle && !keys.is_empty() {
        return build(InputOrder::Shuffled);
    }
    let over = |node: WindrowExec, input| node.with_input(input, node.input_order().clone());
    let (source, endless) = (source_of(input), input.boundedness().is_unbounded());

    // Rows that must all be held are better left to a sort, which can spill.
    let claimed = in_claimed_order(exprs, input, settings)?;
    if let Some(node) = claimed.filter(|node| endless || !node.holds_all()) {
        let input = match node.required_input_ordering().swap_remove(0) {
            Some(_) if partition_count(source) == 1 && is_leaf(source) => as_listed(input, config)?,
            Some(order) if partition_count(source) > 1 || !source.is::<WindrowExec>() => {
                enforced(input, Some(order), config)?
            }
            _ => in_order(input, config)?,
        };
        return over(node, input);
    }
    // DataFusion can sort an endless input that is in order by some of the keys.
    if endless {
        let node = build(InputOrder::Ordered((0..keys.len()).collect()))?;
        let order = node.required_input_ordering().swap_remove(0);
        return over(node, enforced(input, order, config)?);
    }
    if let Some(sorted) = sorted_by_blocks(input, exprs[0].order_by(), config)?
        && let node = build(InputOrder::Ordered(Vec::new()))?
        && !node.holds_all()
    {
        return over(node, sorted);
    }
    let node = build(InputOrder::Unknown {
        sorted: keys.is_empty(),
    })?;
    match is_leaf(source) || source.is::<UnionExec>() || source.is::<WindrowExec>() {
        true => over(node, in_order(input, config)?),
        false => Ok(node),
    }
}

/// The window over `input` as it is, if that claims the window's order, or its reverse.
fn in_claimed_order(
    exprs: &[Arc<dyn WindowExpr>],
    input: &Plan,
    settings: Settings,
) -> Result<Option<WindrowExec>> {
    let keys = exprs[0].partition_by();
    let Some((reversed, _)) = get_window_mode(keys, exprs[0].order_by(), input)? else {
        return Ok(None);
    };
    let order = InputOrder::Ordered(get_ordered_partition_by_indices(keys, input)?);
    let build = |exprs| WindrowExec::try_new(exprs, Arc::clone(input), order, settings);
    if !reversed {
        return build(exprs.to_vec()).map(Some);
    }
    let reversed: Option<_> = exprs.iter().map(|expr| expr.get_reverse_expr()).collect();
    Ok(reversed.and_then(|exprs| build(exprs).ok()))
}

/// An endless stream cannot be sorted again. So beneath a node that has a use for its order, no row
/// of a window overtakes another.
fn without_overtaking(node: Plan) -> Result<Plan> {
    if !(node.is::<SortExec>() || node.is::<AggregateExec>() || stock_window(&node).is_some()) {
        return Ok(node);
    }
    let input = node.children()[0];
    match source_of(input).downcast_ref::<WindrowExec>() {
        Some(window) if input.boundedness().is_unbounded() => with_input(
            &node,
            with_source(input, Arc::new(window.no_overtaking()?))?,
        ),
        _ => Ok(node),
    }
}

/// Lets a window that may have to sort serve the node above it: by promising the order that the
/// node needs, and by sorting no more rows than a limit lets through.
fn serve_parent(node: &Plan) -> Result<Option<Plan>> {
    let [input] = node.children()[..] else {
        return Ok(None);
    };
    let promise = |window: &WindrowExec| {
        window
            .with_input(
                Arc::clone(window.input()),
                InputOrder::Unknown { sorted: true },
            )
            .map(Some)
    };
    let limit = if let Some(sort) = node.downcast_ref::<SortExec>() {
        match with_sorting_window(input, false, &promise)? {
            Some(sorted)
                if sorted
                    .equivalence_properties()
                    .ordering_satisfy(sort.expr().clone())? =>
            {
                let top = sort.fetch().map(|rows| {
                    with_sorting_window(input, true, &|window| first_rows(window, rows))
                });
                return with_input(node, top.transpose()?.flatten().unwrap_or(sorted)).map(Some);
            }
            _ => None,
        }
    } else if let Some(([first, ..], _)) = stock_window(node) {
        if let Some(sorted) = with_sorting_window(input, false, &promise)?
            && get_window_mode(first.partition_by(), first.order_by(), &sorted)?
                == Some((false, InputOrderMode::Sorted))
            && !(first.partition_by().is_empty() && first.order_by().is_empty())
        {
            return with_input(node, sorted).map(Some);
        }
        None
    } else if let Some(limit) = node.downcast_ref::<GlobalLimitExec>() {
        limit.fetch().map(|rows| rows.saturating_add(limit.skip()))
    } else {
        None
    };
    let top = limit
        .map(|rows| with_sorting_window(input, true, &|window| first_rows(window, rows)))
        .transpose()?
        .flatten();
    top.map(|top| with_input(node, top)).transpose()
}

/// Changes the window that may have to sort beneath row-wise nodes; with `every_row`, only beneath
/// those that pass every row on.
fn with_sorting_window(
    plan: &Plan,
    every_row: bool,
    change: &dyn Fn(&WindrowExec) -> Result<Option<WindrowExec>>,
) -> Result<Option<Plan>> {
    if let Some(window) = plan.downcast_ref::<WindrowExec>() {
        let unknown = matches!(window.input_order(), InputOrder::Unknown { .. });
        return Ok(if unknown {
            change(window)?.map(|window| Arc::new(window) as Plan)
        } else {
            None
        });
    }
    match row_wise_input(plan) {
        Some(input) if !every_row || plan.is::<ProjectionExec>() || plan.is::<LocalLimitExec>() => {
            with_sorting_window(input, every_row, change)?
                .map(|input| with_input(plan, input))
                .transpose()
        }
        _ => Ok(None),
    }
}

/// The window over just the rows that its first `rows` results need.
fn first_rows(window: &WindrowExec, rows: usize) -> Result<Option<WindrowExec>> {
    /// Past this, keeping the best rows in a heap costs more than it saves.
    const MOST_KEPT: usize = 1 << 16;
    let needed = window.rows_ahead().map(|ahead| ahead.saturating_add(rows));
    let (Some(needed @ 1..=MOST_KEPT), Some(order)) = (needed, window.sort_order()) else {
        return Ok(None);
    };
    let top = Arc::new(SortExec::new(order, Arc::clone(window.input())).with_fetch(Some(needed)));
    window
        .with_input(top, InputOrder::Unknown { sorted: true })
        .map(Some)
}

/// The whole query in the order of its source, where it has one.
fn ordered_output(plan: &Plan, config: &ConfigOptions) -> Result<Plan> {
    let unsorted_root =
        plan.is::<OutputRequirementExec>() && plan.required_input_ordering()[0].is_none();
    let wraps =
        plan.is::<DataSinkExec>() || plan.is::<AnalyzeExec>() || plan.is::<ScalarSubqueryExec>();
    if unsorted_root || wraps {
        let mut children: Vec<_> = plan.children().into_iter().cloned().collect();
        children[0] = ordered_output(&children[0], config)?;
        return replace_children_if_necessary(Arc::clone(plan), children);
    }
    if is_above_sort(plan) || has_order(plan) {
        in_order(plan, config)
    } else {
        Ok(Arc::clone(plan))
    }
}

/// DataFusion keeps the order of a sort only as far as the node that it puts above it.
fn is_above_sort(plan: &Plan) -> bool {
    row_wise_input(plan).is_some() && source_of(plan).is::<OutputRequirementExec>()
}

fn has_order(plan: &Plan) -> bool {
    let source = source_of(plan);
    if source.is::<GlobalLimitExec>() || source.is::<UnionExec>() {
        return source.children().into_iter().all(has_order);
    }
    // A shuffle leaves no order to keep, and one stream would keep the work above it off a cluster.
    if let Some(window) = source.downcast_ref::<WindrowExec>() {
        return *window.input_order() != InputOrder::Shuffled;
    }
    is_leaf(source) || source.is::<SortExec>() || stock_window(source).is_some()
}
