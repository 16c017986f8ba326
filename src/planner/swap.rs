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
use datafusion::physical_plan::windows::{
    BoundedWindowAggExec, WindowAggExec, get_ordered_partition_by_indices, get_window_mode,
};
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, InputOrderMode, replace_children_if_necessary,
};

use super::numbering::SourceRow;
use super::ordering::{
    Plan, enforced, in_order, is_leaf, row_wise_input, source_of, streams, with_input, with_source,
};
use super::sealed::seal;
use crate::exec::{Arrival, SourceOrderExec, WindrowExec, udwf_of};
use crate::functions::{Lowered, Settings};

#[derive(Debug)]
pub(super) struct Swap;

impl Swap {
    pub const NAME: &str = "windrow_swap";
}

impl PhysicalOptimizerRule for Swap {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let plan = plan.transform_up(|node| {
            let node = with_rows_in_turn(node)?;
            let new = match swap(&node, config)? {
                Some(new) => Some(new),
                None => serve(&node)?,
            };
            Ok(Transformed::yes(new.unwrap_or(node)))
        });
        match Settings::of(config).keep_source_order {
            true => ordered_output(&plan.data()?, config),
            false => plan.data(),
        }
    }

    fn name(&self) -> &str {
        Self::NAME
    }

    fn schema_check(&self) -> bool {
        true
    }
}

pub(crate) fn stock_window(plan: &Plan) -> Option<(&[Arc<dyn WindowExpr>], &Plan)> {
    match plan.downcast_ref::<BoundedWindowAggExec>() {
        Some(node) => Some((node.window_expr(), node.input())),
        None => plan
            .downcast_ref::<WindowAggExec>()
            .map(|node| (node.window_expr(), node.input())),
    }
}

fn swap(node: &Plan, config: &ConfigOptions) -> Result<Option<Plan>> {
    // A table can hand over a plan that has been optimized already.
    if node.is::<SourceOrderExec>() {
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
    if !exprs
        .iter()
        .all(|expr| udwf_of(expr).and_then(Lowered::behind).is_some())
    {
        return Ok(None);
    }
    let (settings, keys) = (Settings::of(config), first.partition_by());
    let build = |exprs, arrival| WindrowExec::try_new(exprs, Arc::clone(input), arrival, settings);
    if settings.shuffle && !keys.is_empty() {
        return Ok(Some(Arc::new(build(exprs.to_vec(), Arrival::Shuffled)?)));
    }

    let declared = match get_window_mode(keys, first.order_by(), input)? {
        Some((reversed, _)) => {
            let arrival = Arrival::Ordered(get_ordered_partition_by_indices(keys, input)?);
            match reversed {
                false => Some(build(exprs.to_vec(), arrival)?),
                true => {
                    let reversed: Option<_> =
                        exprs.iter().map(|expr| expr.get_reverse_expr()).collect();
                    reversed.and_then(|exprs| build(exprs, arrival).ok())
                }
            }
        }
        None => None,
    };
    let (source, endless) = (source_of(input), input.boundedness().is_unbounded());
    // Rows that must all be held are better left to a sort, which can spill.
    let (node, input) = match declared.filter(|node| endless || !node.holds_all()) {
        Some(node) => {
            let order = node.required_input_ordering().swap_remove(0);
            let one_stream =
                streams(source) == 1 && (is_leaf(source) || source.is::<WindrowExec>());
            let input = match order {
                Some(order) if !one_stream => enforced(input, Some(order), config)?,
                _ => in_order(input, config)?,
            };
            (node, input)
        }
        // DataFusion can sort an endless input that is in order by some of the keys.
        None if endless => {
            let node = build(exprs.to_vec(), Arrival::Ordered((0..keys.len()).collect()))?;
            let order = node.required_input_ordering().swap_remove(0);
            (node, enforced(input, order, config)?)
        }
        None => {
            let node = build(
                exprs.to_vec(),
                Arrival::Unknown {
                    sorted: keys.is_empty(),
                },
            )?;
            let plain = is_leaf(source) || source.is::<UnionExec>() || source.is::<WindrowExec>();
            (
                node,
                if plain {
                    in_order(input, config)?
                } else {
                    Arc::clone(input)
                },
            )
        }
    };
    Ok(Some(Arc::new(
        node.with_input(input, node.arrival().clone())?,
    )))
}

/// An endless stream cannot be sorted again. So beneath a node that has a use for its order, no row
/// of a window overtakes another.
fn with_rows_in_turn(node: Plan) -> Result<Plan> {
    if !(node.is::<SortExec>() || node.is::<AggregateExec>() || stock_window(&node).is_some()) {
        return Ok(node);
    }
    let input = node.children()[0];
    match source_of(input).downcast_ref::<WindrowExec>() {
        Some(window) if input.boundedness().is_unbounded() => {
            with_input(&node, with_source(input, Arc::new(window.in_turn()?))?)
        }
        _ => Ok(node),
    }
}

/// Lets a window that may have to sort serve the node above it: by promising the order that the
/// node needs, and by sorting no more rows than a limit lets through.
fn serve(node: &Plan) -> Result<Option<Plan>> {
    let [input] = node.children()[..] else {
        return Ok(None);
    };
    let promise = |window: &WindrowExec| {
        window
            .with_input(
                Arc::clone(window.input()),
                Arrival::Unknown { sorted: true },
            )
            .map(Some)
    };
    let limit = if let Some(sort) = node.downcast_ref::<SortExec>() {
        match rework(input, false, &promise)? {
            Some(sorted)
                if sorted
                    .equivalence_properties()
                    .ordering_satisfy(sort.expr().clone())? =>
            {
                let top = sort
                    .fetch()
                    .map(|rows| rework(input, true, &|window| first_rows(window, rows)));
                return with_input(node, top.transpose()?.flatten().unwrap_or(sorted)).map(Some);
            }
            _ => None,
        }
    } else if let Some(([first, ..], _)) = stock_window(node) {
        if let Some(sorted) = rework(input, false, &promise)?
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
        .map(|rows| rework(input, true, &|window| first_rows(window, rows)))
        .transpose()?
        .flatten();
    top.map(|top| with_input(node, top)).transpose()
}

/// Changes the window of unknown arrival beneath row-wise nodes; with `every_row`, only beneath
/// those that pass every row on.
fn rework(
    plan: &Plan,
    every_row: bool,
    change: &dyn Fn(&WindrowExec) -> Result<Option<WindrowExec>>,
) -> Result<Option<Plan>> {
    if let Some(window) = plan.downcast_ref::<WindrowExec>() {
        let unknown = matches!(window.arrival(), Arrival::Unknown { .. });
        return Ok(if unknown {
            change(window)?.map(|window| Arc::new(window) as Plan)
        } else {
            None
        });
    }
    match row_wise_input(plan) {
        Some(input) if !every_row || plan.is::<ProjectionExec>() || plan.is::<LocalLimitExec>() => {
            rework(input, every_row, change)?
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
        .with_input(top, Arrival::Unknown { sorted: true })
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
    // DataFusion keeps the order of a sort only as far as the node that it puts above it.
    let above_sort =
        row_wise_input(plan).is_some() && source_of(plan).is::<OutputRequirementExec>();
    if above_sort || has_order(plan) {
        in_order(plan, config)
    } else {
        Ok(Arc::clone(plan))
    }
}

fn has_order(plan: &Plan) -> bool {
    let source = source_of(plan);
    if source.is::<GlobalLimitExec>() || source.is::<UnionExec>() {
        return source.children().into_iter().all(has_order);
    }
    // A shuffle leaves no order to keep, and one stream would keep the work above it off a cluster.
    if let Some(window) = source.downcast_ref::<WindrowExec>() {
        return *window.arrival() != Arrival::Shuffled;
    }
    is_leaf(source) || source.is::<SortExec>() || stock_window(source).is_some()
}
