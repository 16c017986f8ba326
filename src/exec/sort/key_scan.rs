//! Reads the keys of Parquet files ahead of the other columns, to learn their order without
//! holding their rows.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::projection_pushdown::ProjectionPushdown;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::projection::ProjectionExec;
use futures::TryStreamExt;

use super::order_check::OrderGuard;
use crate::exec::plan_shape::{Plan, file_scan, row_wise_input, with_input};
use crate::exec::source_order_exec::SourceOrderExec;

/// A second read of a plan's rows.
pub(super) struct KeyScan(Plan);

impl KeyScan {
    /// `None` if `input` cannot be read twice at a low cost.
    pub fn of(input: &Plan) -> Result<Option<Self>> {
        Ok(partitioned_scan(input)?.map(Self))
    }

    /// The first of `orders` that all rows are in, if there is one.
    pub async fn first_order_that_holds(
        self,
        orders: &[&[PhysicalSortExpr]],
        context: &Arc<TaskContext>,
    ) -> Result<Option<usize>> {
        let mut columns: Vec<(Arc<dyn PhysicalExpr>, String)> = Vec::new();
        let mut as_column = |key: &PhysicalSortExpr| {
            let known = columns.iter().position(|(expr, _)| expr.eq(&key.expr));
            let index = known.unwrap_or(columns.len());
            let name = format!("key_{index}");
            let column = Arc::new(Column::new(&name, index));
            columns.extend(known.is_none().then(|| (Arc::clone(&key.expr), name)));
            PhysicalSortExpr::new(column, key.options)
        };
        let guards = orders
            .iter()
            .map(|order| OrderGuard::new(order.iter().map(&mut as_column).collect()));
        let mut guards: Vec<_> = guards.map(Some).collect();

        let keys = Arc::new(ProjectionExec::try_new(
            columns,
            reset_plan_states(self.0)?,
        )?);
        let keys = ProjectionPushdown::new().optimize(keys, context.session_config().options())?;
        let mut batches =
            SourceOrderExec::try_new(keys, false, None)?.execute(0, Arc::clone(context))?;
        while guards.iter().any(Option::is_some)
            && let Some(batch) = batches.try_next().await?
        {
            for slot in &mut guards {
                if let Some(guard) = slot
                    && guard.push(&batch)?.is_some()
                {
                    *slot = None;
                }
            }
        }
        Ok(guards.iter().position(Option::is_some))
    }
}

/// A plan whose partitions, one after another, have the rows of `plan`. `None` unless that is a
/// scan of Parquet under row-wise nodes, which gives the same rows each time.
fn partitioned_scan(plan: &Plan) -> Result<Option<Plan>> {
    let volatile = plan.apply_expressions(&mut |expr| match is_volatile(expr) {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    })?;
    if volatile == TreeNodeRecursion::Stop || plan.fetch().is_some() {
        return Ok(None);
    }
    if let Some((_, scan)) = file_scan(plan) {
        return Ok((scan.file_source.file_type() == "parquet").then(|| Arc::clone(plan)));
    }
    if let Some(source) = plan.downcast_ref::<SourceOrderExec>() {
        return match source.number() {
            None => partitioned_scan(source.input()),
            Some(_) => Ok(None),
        };
    }
    match row_wise_input(plan).map(partitioned_scan).transpose()? {
        Some(Some(input)) => with_input(plan, input).map(Some),
        _ => Ok(None),
    }
}
