//! The analyzer's rule that readies window calls for DataFusion's type coercion.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, DFSchemaRef, Result, ScalarValue, plan_err};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, Operator, WindowFrameUnits, WindowFunctionDefinition, lit,
    when,
};
use datafusion::optimizer::AnalyzerRule;

use super::inspect::{is_settled, map_calls};
use crate::columns::decoded_type;
use crate::frames::typed_offset;
use crate::functions::corrections::as_key;
use crate::functions::key_functions::length_of;
use crate::planner::window_call::{FullCall, shield_offsets};

#[derive(Debug)]
pub(crate) struct PrepareCalls;

impl AnalyzerRule for PrepareCalls {
    fn name(&self) -> &str {
        "windrow_prepare"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        plan.apply_with_subqueries(refuse_misplaced_call)?;
        prepare_calls(plan)
    }
}

/// DataFusion plans some of these, and fails only when it comes to run them.
fn refuse_misplaced_call(node: &LogicalPlan) -> Result<TreeNodeRecursion> {
    let (place, remedy) = match node {
        LogicalPlan::Filter(_) => ("WHERE or HAVING", "filter on it with QUALIFY"),
        LogicalPlan::Join(_) => ("a join's condition", "compute it in a subquery"),
        LogicalPlan::Aggregate(_) => ("GROUP BY or an aggregate", "compute it in a subquery"),
        LogicalPlan::Limit(_) | LogicalPlan::Values(_) => ("LIMIT or VALUES", "use a subquery"),
        _ => return Ok(TreeNodeRecursion::Continue),
    };
    node.apply_expressions(|expr| {
        match expr.exists(|expr| Ok(matches!(expr, Expr::WindowFunction(_))))? {
            true => plan_err!("a window function cannot stand in {place}; {remedy}"),
            false => Ok(TreeNodeRecursion::Continue),
        }
    })
}

pub(crate) fn prepare_calls(plan: LogicalPlan) -> Result<LogicalPlan> {
    map_calls(plan, &prepared)
}

fn prepared(call: WindowFunction, schema: &DFSchemaRef) -> Result<WindowFunction> {
    let mut must_hide = is_settled(&call).is_some();
    let mut full = FullCall::of(call);
    let params = &mut full.call.params;
    shield_offsets(&mut params.window_frame);

    // Aliases have served to give each call a name of its own.
    let keys = params
        .order_by
        .iter_mut()
        .chain(&mut full.order)
        .map(|key| &mut key.expr);
    let others = params.args.iter_mut().chain(&mut params.partition_by);
    let offsets = full.offsets.iter_mut().flatten();
    for expr in keys
        .chain(others)
        .chain(offsets)
        .chain(params.filter.as_deref_mut())
    {
        *expr = std::mem::take(expr).unalias();
    }

    if let Some(filter) = params
        .filter
        .as_deref()
        .filter(|filter| !filter.is_volatile())
    {
        let keys = full.order.iter_mut().map(|key| &mut key.expr);
        for arg in params.args.iter_mut().chain(keys) {
            if arg.any_column_refs() && can_fail(arg, filter, schema) {
                *arg = when(filter.clone(), std::mem::take(arg)).end()?;
            }
        }
    }

    let is_count = matches!(&full.call.fun, WindowFunctionDefinition::AggregateUDF(udf) if *udf == count_udaf());
    let counted = params
        .args
        .iter_mut()
        .filter(|_| is_count && params.distinct);
    for key in params.partition_by.iter_mut().chain(counted) {
        *key = as_key(std::mem::take(key), schema).data;
    }
    let (in_range, mut by_length) = (params.window_frame.units == WindowFrameUnits::Range, false);
    let own_keys = full.order.iter_mut().map(|key| (false, key));
    let keys = params.order_by.iter_mut().enumerate();
    for (is_measured, key) in keys
        .map(|(index, key)| (index == 0 && in_range, key))
        .chain(own_keys)
    {
        match key.expr.get_type(schema).as_ref().map(decoded_type) {
            Ok(DataType::Interval(_)) => {
                key.expr = length_of(std::mem::take(&mut key.expr));
                by_length |= is_measured;
            }
            Ok(kind) => must_hide |= is_measured && !is_coerced(kind),
            Err(_) => {}
        }
    }
    for (constant, expr) in full
        .offsets_mut()
        .into_iter()
        .flatten()
        .filter(|_| by_length)
    {
        let offset = match expr.take() {
            Some(offset) if offset.as_literal().is_none() => offset,
            given => {
                let value = given
                    .as_ref()
                    .and_then(Expr::as_literal)
                    .unwrap_or(constant);
                let any_time = DataType::Duration(TimeUnit::Nanosecond);
                lit(typed_offset(
                    value,
                    WindowFrameUnits::Range,
                    &any_time,
                    false,
                )?)
            }
        };
        (*constant, *expr, must_hide) = (ScalarValue::from(0u64), Some(length_of(offset)), true);
    }
    Ok(if must_hide {
        full.extended(false)
    } else {
        full.call
    })
}

/// Whether DataFusion's type coercion takes a `RANGE` frame on such a key.
fn is_coerced(key: &DataType) -> bool {
    use DataType::*;
    key.is_numeric()
        || key.is_string()
        || matches!(key, Null | Boolean | Date32 | Date64 | Timestamp(..))
}

/// Whether `arg` could raise an error on a row that `filter` leaves out.
fn can_fail(arg: &Expr, filter: &Expr, schema: &DFSchema) -> bool {
    let is = |expr: &Expr, test: fn(&DataType) -> bool| {
        expr.get_type(schema).is_ok_and(|kind| test(&kind))
    };
    let is_safe = |expr: &Expr| match expr {
        Expr::Column(_) | Expr::Literal(..) | Expr::TryCast(_) | Expr::Alias(_) => true,
        Expr::Not(_) | Expr::IsNull(_) | Expr::IsNotNull(_) => true,
        Expr::Cast(cast) => is(expr, DataType::is_floating) && is(&cast.expr, DataType::is_numeric),
        Expr::BinaryExpr(binary) => {
            let wraps = matches!(
                binary.op,
                Operator::Plus | Operator::Minus | Operator::Multiply
            );
            is(&binary.left, DataType::is_numeric)
                && is(&binary.right, DataType::is_numeric)
                && (is(expr, DataType::is_floating) || wraps && is(expr, DataType::is_integer))
        }
        _ => false,
    };
    let is_guarded = matches!(arg, Expr::Case(case) if case.expr.is_none()
        && case.else_expr.is_none()
        && matches!(&case.when_then_expr[..], [(condition, _)] if **condition == *filter));
    !is_guarded && arg.exists(|expr| Ok(!is_safe(expr))).unwrap_or(true)
}
