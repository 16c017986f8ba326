//! Finding windows in a physical plan, and following a key down through its nodes.

use std::sync::Arc;

use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::window::WindowExpr;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};

use crate::exec::plan_shape::Plan;
use crate::exec::{SourceOrderExec, WindrowExec};

/// The calls and the input of one of DataFusion's own window nodes.
pub(crate) fn stock_window(plan: &Plan) -> Option<(&[Arc<dyn WindowExpr>], &Plan)> {
    match plan.downcast_ref::<BoundedWindowAggExec>() {
        Some(node) => Some((node.window_expr(), node.input())),
        None => plan
            .downcast_ref::<WindowAggExec>()
            .map(|node| (node.window_expr(), node.input())),
    }
}

pub(super) fn is_window(plan: &Plan) -> bool {
    plan.is::<WindrowExec>() || stock_window(plan).is_some()
}

/// Whether a window, or the numbering of rows for one, is anywhere in `plan`.
pub(super) fn contains_window(plan: &Plan) -> bool {
    is_window(plan)
        || plan.is::<SourceOrderExec>()
        || plan.children().into_iter().any(contains_window)
}

/// The same value as an expression over the node's input, if the node is a projection or a filter.
pub(super) fn on_input(node: &Plan, expr: &Arc<dyn PhysicalExpr>) -> Option<Arc<dyn PhysicalExpr>> {
    if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
        return projection.projection_expr().unproject_expr(expr).ok();
    }
    let Some(filter) = node.downcast_ref::<FilterExec>() else {
        return node.is::<CooperativeExec>().then(|| Arc::clone(expr));
    };
    let Some(kept) = filter.projection() else {
        return Some(Arc::clone(expr));
    };
    let column = expr.downcast_ref::<Column>()?;
    Some(Arc::new(Column::new(column.name(), kept[column.index()])))
}
