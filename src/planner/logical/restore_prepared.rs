//! The analyzer's rule: undoes what optimizing a plan too early has done to window calls.
//!
//! PREPARE optimizes a plan before its types are coerced and its parameters are known. Such a plan
//! is analyzed and optimized again when it is executed.

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::expr::{Alias, NullTreatment, WindowFunction};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, WindowFunctionDefinition};
use datafusion::optimizer::AnalyzerRule;

use super::inspect::{any_node, is_lowered};
use crate::functions::{Function, Lowered};

/// How DataFusion names an expression that it computes once for several uses.
const COMMON: &str = "__common_expr";
/// Its numbers start from 1 each time, so those of an earlier time get another name.
const EARLIER: &str = "__windrow_earlier";

#[derive(Debug)]
pub(crate) struct RestorePrepared;

impl AnalyzerRule for RestorePrepared {
    fn name(&self) -> &str {
        "windrow_restore"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if !any_node(&plan, has_been_optimized)? {
            return Ok(plan);
        }
        renamed(plan)?
            .transform_up_with_subqueries(|plan| {
                let input = match &plan {
                    LogicalPlan::Window(window) => window.input.clone(),
                    LogicalPlan::Aggregate(aggregate) => aggregate.input.clone(),
                    _ => return Ok(Transformed::no(plan)),
                };
                let names = NamePreserver::new(&plan);
                plan.map_expressions(|expr| {
                    if !expr.exists(|expr| Ok(is_optimized(expr)))? {
                        return Ok(Transformed::no(expr));
                    }
                    let name = names.save(&expr);
                    let restored = expr.transform_up(|expr| restore(expr, &input))?;
                    Ok(restored.update_data(|expr| name.restore(expr)))
                })
            })
            .data()
    }
}

fn has_been_optimized(node: &LogicalPlan) -> bool {
    let is_sign = |expr: &Expr| {
        Ok(is_optimized(expr)
            || expr
                .try_as_col()
                .is_some_and(|column| column.name.starts_with(COMMON)))
    };
    let end = node.apply_expressions(|expr| match expr.exists(is_sign)? {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    });
    !matches!(end, Ok(TreeNodeRecursion::Continue))
}

fn is_optimized(expr: &Expr) -> bool {
    match expr {
        Expr::Column(column) => column.name.starts_with(EARLIER),
        Expr::WindowFunction(call) => is_lowered(call),
        _ => false,
    }
}

fn renamed(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rename = |mut expr: Expr| {
        let (Expr::Column(Column { name, .. }) | Expr::Alias(Alias { name, .. })) = &mut expr
        else {
            return Ok(Transformed::no(expr));
        };
        let Some(number) = name.strip_prefix(COMMON) else {
            return Ok(Transformed::no(expr));
        };
        *name = format!("{EARLIER}{number}");
        Ok(Transformed::yes(expr))
    };
    let mut found = false;
    plan.transform_up_with_subqueries(|plan| {
        let plan = plan.map_expressions(|expr| expr.transform_up(rename))?;
        found |= plan.transformed;
        match found {
            true => plan.data.recompute_schema().map(Transformed::yes),
            false => Ok(plan),
        }
    })
    .data()
}

/// Gives a call its own function back, so that its types are coerced, and its constants.
fn restore(mut expr: Expr, input: &LogicalPlan) -> Result<Transformed<Expr>> {
    let (function, args) = match &mut expr {
        Expr::WindowFunction(call) => {
            unlower(call);
            (call.fun.clone(), &mut call.params.args)
        }
        Expr::AggregateFunction(call) => (call.func.clone().into(), &mut call.params.args),
        _ => return Ok(Transformed::no(expr)),
    };
    if Function::behind(&function).is_some() {
        for arg in args {
            *arg = with_constants(std::mem::take(arg), input)?;
        }
    }
    Ok(Transformed::yes(expr))
}

fn unlower(call: &mut WindowFunction) {
    let WindowFunctionDefinition::WindowUDF(udf) = &call.fun else {
        return;
    };
    let Some(lowered) = Lowered::behind(udf) else {
        return;
    };
    let params = &mut call.params;
    params.filter = params.args.pop_if(|_| lowered.filtered).map(Box::new);
    params.distinct = lowered.distinct;
    params.null_treatment = lowered.ignore_nulls.then_some(NullTreatment::IgnoreNulls);
    call.fun = lowered.function.clone();
}

fn with_constants(expr: Expr, input: &LogicalPlan) -> Result<Expr> {
    expr.transform_up(|expr| {
        let constant = expr.try_as_col().and_then(|column| constant(column, input));
        Ok(constant.map_or(Transformed::no(expr), Transformed::yes))
    })
    .data()
}

/// The expression behind a column of common subexpressions, if it is the same on every row.
fn constant(column: &Column, plan: &LogicalPlan) -> Option<Expr> {
    match plan {
        _ if !column.name.starts_with(EARLIER) => None,
        LogicalPlan::Window(window) => constant(column, &window.input),
        LogicalPlan::Projection(projection) => {
            let place = projection.schema.maybe_index_of_column(column)?;
            let expr = projection.expr[place].clone().unalias();
            let expr = with_constants(expr, &projection.input).ok()?;
            (!expr.any_column_refs() && !expr.is_volatile()).then_some(expr)
        }
        _ => None,
    }
}
