//! Plans a statement over its opened files. If that fails, it tries columns as what they hold: periods
//! as dates, and one with no values as numbers.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::datasource::ViewTable;
use datafusion::execution::SessionState;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator};
use datafusion::prelude::{Expr, cast, ident, lit};
use datafusion::sql::parser::Statement;

use super::cells::HeldKind;
use super::column_names;
use super::held_values::as_date;
use super::relation_planners::{OpenedFilePlanner, scan};

type TablesByName = HashMap<String, Arc<dyn TableProvider>>;

/// How many columns are tried alone, or left out alone.
const MOST_RETRIES: usize = 16;

pub async fn plan_over(
    state: &SessionState,
    tables: &TablesByName,
    statement: &Statement,
) -> Result<LogicalPlan> {
    let fields = tables
        .values()
        .flat_map(|table| table.schema().fields().to_vec());
    let doubtful = Vec::from_iter(fields.filter(|field| as_held(field).is_some()));
    // Some functions refuse a type only when types are coerced.
    let checked = |plan: LogicalPlan| match doubtful.is_empty() {
        true => Ok(plan),
        false => state.optimize(&plan).map(|_| plan),
    };
    let (unchecked, error) = match plan_with(state, tables.clone(), statement).await {
        Ok(plan) => match checked(plan.clone()) {
            Ok(plan) => return Ok(plan),
            Err(error) => (Some(plan), error),
        },
        Err(error) => (None, error),
    };
    for retyped in attempts(&doubtful) {
        let retried = plan_with(state, with_held_types(tables, &retyped)?, statement).await;
        let Ok(plan) = retried.and_then(checked) else {
            continue;
        };
        for field in &retyped {
            match HeldKind::of(field) {
                Some((HeldKind::Mixed | HeldKind::Codes, advice)) => {
                    return plan_err!("{advice}");
                }
                Some((held, _)) if held.is_digits() && takes_date_for_number(&plan)? => {
                    let name = field.name();
                    return plan_err!(
                        "column {name} is used both as a date and as a number: write {name}::DATE where it is a date"
                    );
                }
                _ => {}
            }
        }
        return Ok(plan);
    }
    // A plan with parameters may fail the check only for lack of their values.
    unchecked.ok_or(error)
}

/// The sets of columns to try: each alone, then all, then all but one.
fn attempts(doubtful: &[FieldRef]) -> Vec<Vec<FieldRef>> {
    let each = 0..doubtful.len().min(MOST_RETRIES);
    let mut sets = Vec::from_iter(each.clone().map(|one| doubtful[one..=one].to_vec()));
    if doubtful.len() > 1 {
        sets.push(doubtful.to_vec());
    }
    if doubtful.len() > 2 {
        sets.extend(each.map(|one| [&doubtful[..one], &doubtful[one + 1..]].concat()));
    }
    sets
}

async fn plan_with(
    state: &SessionState,
    tables: TablesByName,
    statement: &Statement,
) -> Result<LogicalPlan> {
    let mut state = state.clone();
    state.register_relation_planner(Arc::new(OpenedFilePlanner(tables)))?;
    column_names::plan(&state, statement.clone()).await
}

/// The column as what it holds, if that is not its type.
fn as_held(field: &FieldRef) -> Option<Expr> {
    let column = ident(field.name());
    let held = match HeldKind::of(field) {
        Some((HeldKind::Mixed | HeldKind::Codes, _)) => cast(column, DataType::Float64),
        Some(_) => as_date(column, false),
        None if field.data_type().is_null() => lit(ScalarValue::Float64(None)),
        None => return None,
    };
    Some(held.alias(field.name()))
}

/// The same tables, with the `retyped` columns as what they hold.
fn with_held_types(tables: &TablesByName, retyped: &[FieldRef]) -> Result<TablesByName> {
    let column = |field: &FieldRef| {
        let held = as_held(field).filter(|_| retyped.contains(field));
        held.unwrap_or_else(|| ident(field.name()))
    };
    let mut views = TablesByName::new();
    for (name, table) in tables {
        let schema = table.schema();
        let view = LogicalPlanBuilder::from(scan(name, table)?)
            .project(schema.fields().iter().map(column))?;
        views.insert(name.clone(), Arc::new(ViewTable::new(view.build()?, None)));
    }
    Ok(views)
}

/// Whether a date is compared with a number or cast to one, which would count its days since 1970.
fn takes_date_for_number(plan: &LogicalPlan) -> Result<bool> {
    let mut found = false;
    plan.apply_with_subqueries(|node| {
        let schema = merge_schema(&node.inputs());
        let type_of = |expr: &Expr| expr.get_type(&schema).unwrap_or(DataType::Null);
        let mixes = |expr: &Expr| {
            let types = match expr {
                Expr::BinaryExpr(pair) if !matches!(pair.op, Operator::Plus | Operator::Minus) => {
                    [&*pair.left, &*pair.right]
                }
                Expr::Between(range) => [&*range.expr, &*range.low],
                Expr::InList(list) => [&*list.expr, list.list.first().unwrap_or(expr)],
                Expr::Cast(cast) => [&*cast.expr, expr],
                _ => return Ok(false),
            };
            let types = types.map(type_of);
            Ok(types.contains(&DataType::Date32) && types.iter().any(DataType::is_numeric))
        };
        node.apply_expressions(|expr| {
            found |= expr.exists(mixes)?;
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    Ok(found)
}
