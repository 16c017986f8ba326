//! Small questions about a physical plan, and small changes to one.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, Statistics};
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::unnest::UnnestExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};

use super::forget::Forget;
use super::unary_exec::UnaryExec;

pub(crate) type Plan = Arc<dyn ExecutionPlan>;

/// The input of a node that treats each row on its own and keeps their order.
pub(crate) fn row_wise_input(plan: &Plan) -> Option<&Plan> {
    let row_wise = plan.is::<ProjectionExec>()
        || plan.is::<FilterExec>()
        || plan.is::<UnnestExec>()
        || plan.is::<CooperativeExec>()
        || plan.is::<LocalLimitExec>()
        || plan.is::<UnaryExec<Forget>>();
    plan.children().first().copied().filter(|_| row_wise)
}

/// The first node beneath all row-wise ones.
pub(crate) fn source_of(plan: &Plan) -> &Plan {
    row_wise_input(plan).map_or(plan, source_of)
}

pub(crate) fn is_leaf(plan: &Plan) -> bool {
    plan.children().is_empty()
}

pub(crate) fn partition_count(plan: &Plan) -> usize {
    plan.output_partitioning().partition_count()
}

pub(crate) fn file_scan(plan: &Plan) -> Option<(&DataSourceExec, &FileScanConfig)> {
    let exec = plan.downcast_ref::<DataSourceExec>()?;
    Some((exec, exec.data_source().downcast_ref()?))
}

/// The same node over another input.
pub(crate) fn with_input(plan: &Plan, input: Plan) -> Result<Plan> {
    replace_children_if_necessary(Arc::clone(plan), vec![input])
}

/// The row-wise nodes at the top of `plan`, over another source.
pub(crate) fn with_source(plan: &Plan, source: Plan) -> Result<Plan> {
    match row_wise_input(plan) {
        Some(input) => with_input(plan, with_source(input, source)?),
        None => Ok(source),
    }
}

/// The same scan node with another configuration.
pub(crate) fn with_scan(exec: &DataSourceExec, scan: FileScanConfig) -> Plan {
    Arc::new(exec.clone().with_data_source(Arc::new(scan)))
}

/// The statistics of the same rows with more columns, of which nothing is known.
pub(super) fn widened(input: &Statistics, columns: usize) -> Arc<Statistics> {
    let mut statistics = input.clone();
    if statistics.column_statistics.len() < columns {
        statistics
            .column_statistics
            .resize_with(columns, ColumnStatistics::new_unknown);
        statistics.total_byte_size = Precision::Absent;
    }
    Arc::new(statistics)
}

/// The same value as an expression over the node's input, if the node is a projection or a filter.
pub(crate) fn on_input(node: &Plan, expr: &Arc<dyn PhysicalExpr>) -> Option<Arc<dyn PhysicalExpr>> {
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
