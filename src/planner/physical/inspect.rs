//! Finding windows in a physical plan.

use std::sync::Arc;

use datafusion::physical_expr::window::WindowExpr;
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
