//! Keeps the NULL values of a dictionary when it is cast to a view type, such as SQL's VARCHAR.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, LogicalPlan, TryCast, cast};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::columns::null_safe_detour;

/// Applies [`with_null_safe_casts`] to a whole plan. It is an optimizer rule so that it also sees
/// the casts that type coercion adds, and those that `arrow_cast` is simplified to.
#[derive(Debug)]
pub(crate) struct NullSafeDictionaryCasts;

impl OptimizerRule for NullSafeDictionaryCasts {
    fn name(&self) -> &str {
        "windrow_dictionary_casts"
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
        plan.map_expressions(|expr| {
            let name = names.save(&expr);
            let expr = with_null_safe_casts(expr, &schema)?;
            Ok(match expr.transformed {
                true => expr.update_data(|expr| name.restore(expr)),
                false => expr,
            })
        })
    }
}

/// Splits in two each cast that would lose NULLs; see [`null_safe_detour`].
pub(crate) fn with_null_safe_casts(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    expr.transform_up(|mut expr| {
        if let Expr::Cast(Cast { expr: value, field })
        | Expr::TryCast(TryCast { expr: value, field }) = &mut expr
            && !field.data_type().is_primitive()
            && let Ok(from) = value.get_type(schema)
            && let Some(detour) = null_safe_detour(&from, field.data_type())
        {
            **value = cast(std::mem::take(&mut **value), detour);
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    })
}
