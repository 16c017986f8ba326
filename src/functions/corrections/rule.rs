//! An optimizer rule that rewrites every expression of a plan, and keeps its name.

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

type Rewrite = fn(Expr, &DFSchema) -> Result<Transformed<Expr>>;

#[derive(Debug)]
pub(crate) struct ExpressionRule {
    pub(super) name: &'static str,
    pub(super) rewrite: Rewrite,
    /// Takes the place of `rewrite` on the keys of an ORDER BY or a join.
    pub(super) rewrite_key: Rewrite,
}

impl OptimizerRule for ExpressionRule {
    fn name(&self) -> &str {
        self.name
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let (schema, names) = (merge_schema(&plan.inputs()), NamePreserver::new(&plan));
        if matches!(plan, LogicalPlan::Sort(_) | LogicalPlan::Join(_)) {
            return plan.map_expressions(|key| (self.rewrite_key)(key, &schema));
        }
        plan.map_expressions(|expr| {
            let name = names.save(&expr);
            let expr = (self.rewrite)(expr, &schema)?;
            Ok(match expr.transformed {
                true => expr.update_data(|expr| name.restore(expr)),
                false => expr,
            })
        })
    }
}
