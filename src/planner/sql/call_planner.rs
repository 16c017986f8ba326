//! Calls that need more than their own arguments: `fill`, and `quantile_cont` of a list.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{DFSchema, Result, plan_err};
use datafusion::functions_aggregate::percentile_cont::percentile_cont_udaf;
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::logical_expr::{AggregateUDF, Expr, ExprSchemable, WindowFunctionDefinition, lit};

use crate::functions::{Function, quantile_cont_of_list};

#[derive(Debug)]
pub(crate) struct CallPlanner;

/// The function to call in place of `function`, if that is `quantile_cont` and its share is a list.
fn for_list(function: &Arc<AggregateUDF>, args: &[Expr]) -> Option<Arc<AggregateUDF>> {
    let [_, shares] = args else {
        return None;
    };
    let is_list = |kind| {
        matches!(
            kind,
            DataType::List(_) | DataType::LargeList(_) | DataType::FixedSizeList(..)
        )
    };
    (*function == percentile_cont_udaf() && shares.get_type(&DFSchema::empty()).is_ok_and(is_list))
        .then(|| quantile_cont_of_list().aggregate_udf().map(Arc::new))?
}

impl ExprPlanner for CallPlanner {
    fn plan_window(&self, mut call: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        if let WindowFunctionDefinition::AggregateUDF(function) = &mut call.func_def
            && let Some(listed) = for_list(function, &call.args)
        {
            *function = listed;
        }
        if call.args.len() == 1
            && Function::behind(&call.func_def).is_some_and(|function| function.0.reads_order_key())
        {
            let name = call.func_def.name();
            match &call.order_by[..] {
                [key] if key.expr.as_literal().is_none() => call.args.push(key.expr.clone()),
                _ => {
                    return plan_err!(
                        "{name}(x) needs exactly one key in the window's ORDER BY; or name the key, as in {name}(x, day)"
                    );
                }
            }
        }
        Ok(PlannerResult::Original(call))
    }

    fn plan_aggregate(
        &self,
        mut call: RawAggregateExpr,
    ) -> Result<PlannerResult<RawAggregateExpr>> {
        if let Some(listed) = for_list(&call.func, &call.args) {
            // The order is that of WITHIN GROUP, whose key is already the first argument.
            call.args
                .extend(call.order_by.pop().map(|key| lit(!key.asc)));
            call.func = listed;
        }
        Ok(PlannerResult::Original(call))
    }
}
