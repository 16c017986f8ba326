//! The calls to try on each type, and their results for one frame at a time.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use datafusion::arrow::compute::take_arrays;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::expr::NullTreatment;
use datafusion::logical_expr::{Expr, LogicalPlan, WindowFunctionDefinition};
use datafusion::physical_expr::aggregate::AggregateExprBuilder;
use datafusion::prelude::SessionContext;

use super::tables::Table;
use crate::common::cells;

const ANY: &str = "count(x); count(x, y); count(DISTINCT x); min(x); max(x); array_agg(x); array_agg(DISTINCT x); \
    array_agg(x) IGNORE NULLS; first_value(x); last_value(x); first_value(x) IGNORE NULLS; last_value(x) IGNORE NULLS";
const OURS: &str = "arg_max(i, x); arg_min(i, x); arg_max_last(i, x); arg_min_last(x, x); arg_max_all(i, x); \
    arg_min_all(x, x); max_count(x); min_count(x); distinct_values(x); histogram(x)";
const SUMS: &str = "sum(x); sum(DISTINCT x); avg(x); avg(DISTINCT x)";
const NUMBERS: &str =
    "median(x); median(DISTINCT x); percentile_cont(x, 0.25); percentile_cont(DISTINCT x, 0.875)";
const DOUBLES: &str = "count(*); max(DISTINCT x); var(x); var_pop(DISTINCT x); stddev(DISTINCT x); stddev_pop(x); \
    covar(y, x); covar_pop(y, x); corr(y, x); regr_slope(y, x); regr_intercept(y, x); regr_r2(y, x); regr_count(y, x); \
    regr_avgx(y, x); regr_avgy(y, x); regr_sxx(y, x); regr_syy(y, x); regr_sxy(y, x); percentile_cont(x, 1)";
const INTEGERS: &str = "bit_and(x); bit_or(DISTINCT x); bit_xor(x); bit_xor(DISTINCT x)";
const STRINGS: &str =
    "string_agg(x, ', '); string_agg(x, NULL); string_agg(DISTINCT x, '|'); approx_distinct(x)";

pub fn calls(kind: &DataType) -> impl Iterator<Item = &'static str> {
    let null = kind.is_null();
    let groups = [
        (ANY, true),
        (OURS, true),
        (
            SUMS,
            null || kind.is_numeric()
                || matches!(kind, DataType::Duration(_) | DataType::Interval(_)),
        ),
        (NUMBERS, null || kind.is_numeric()),
        (
            DOUBLES,
            matches!(kind, DataType::Float64 | DataType::Int16 | DataType::Null),
        ),
        (INTEGERS, null || kind.is_integer()),
        (STRINGS, null || kind.is_string()),
        (
            "bool_and(x); bool_or(x)",
            null || *kind == DataType::Boolean,
        ),
    ];
    groups
        .into_iter()
        .filter(|(_, fits)| *fits)
        .flat_map(|(calls, _)| calls.split("; "))
}

pub fn is_ours(call: &str) -> bool {
    OURS.split("; ").any(|ours| ours == call)
}

pub fn heeds_order(call: &str) -> bool {
    ["array_agg", "string_agg", "first_", "last_", "arg_"]
        .iter()
        .any(|name| call.starts_with(name))
}

/// The values of a column as text.
pub fn texts(column: &ArrayRef) -> Vec<String> {
    let batch = RecordBatch::try_from_iter([("x", Arc::clone(column))]).unwrap();
    cells(&[batch]).into_iter().flatten().collect()
}

/// The result of a function that selects or counts, from the ranks of the values alone.
pub fn by_ranks(call: &str, table: &Table, shown: &[String], frame: &[usize]) -> Option<String> {
    let rank = |row: usize| table.rows[row].rank;
    let present: Vec<_> = frame
        .iter()
        .copied()
        .filter(|&row| rank(row).is_some())
        .collect();
    let ranks = present.iter().map(|&row| rank(row));
    let extreme = if call.contains("max") {
        ranks.max()
    } else {
        ranks.min()
    };
    let best: Vec<_> = present
        .iter()
        .copied()
        .filter(|&row| Some(rank(row)) == extreme)
        .collect();
    let value = |&row: &usize| {
        if call.contains("(i,") {
            row.to_string()
        } else {
            shown[row].clone()
        }
    };
    let joined = |items: Vec<String>, open, close| {
        (!items.is_empty()).then(|| format!("{open}{}{close}", items.join(", ")))
    };
    let mut counts = BTreeMap::new();
    for &row in &present {
        counts.entry(rank(row)).or_insert((&shown[row], 0)).1 += 1;
    }
    let rows = if call.ends_with("IGNORE NULLS") {
        &present
    } else {
        frame
    };
    let result = match call.split_once('(')?.0 {
        "first_value" => rows.first().map(value),
        "last_value" => rows.last().map(value),
        "min" | "max" | "arg_max" | "arg_min" => best.first().map(value),
        "arg_max_last" | "arg_min_last" => best.last().map(value),
        "arg_max_all" | "arg_min_all" => joined(best.iter().map(value).collect(), '[', ']'),
        "max_count" | "min_count" => Some(best.len().to_string()),
        "distinct_values" => joined(
            counts.values().map(|(value, _)| (*value).clone()).collect(),
            '[',
            ']',
        ),
        "histogram" => joined(
            counts
                .values()
                .map(|(value, count)| format!("{value}: {count}"))
                .collect(),
            '{',
            '}',
        ),
        _ => return None,
    };
    Some(result.unwrap_or("NULL".to_owned()))
}

/// The results of the one aggregate in `plan`, from a new accumulator of DataFusion's for each
/// frame. DISTINCT is not applied.
pub fn by_accumulators(
    ctx: &SessionContext,
    plan: &LogicalPlan,
    table: &Table,
    frames: &[Vec<usize>],
) -> Result<Vec<String>> {
    let mut found = None;
    plan.apply(|node| {
        if let LogicalPlan::Window(window) = node {
            found = Some(window.window_expr[0].clone().unalias());
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    let Some(Expr::WindowFunction(call)) = found else {
        panic!("no window in {plan}")
    };
    let WindowFunctionDefinition::AggregateUDF(udf) = &call.fun else {
        panic!("no aggregate in {plan}")
    };
    let schema = DFSchema::try_from_qualified_schema("t", &table.batch.schema())?;
    let args = call
        .params
        .args
        .iter()
        .map(|arg| ctx.create_physical_expr(arg.clone(), &schema));
    let args = args.collect::<Result<Vec<_>>>()?;
    let columns = args
        .iter()
        .map(|arg| arg.evaluate(&table.batch)?.into_array(table.rows.len()));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    let aggregate = AggregateExprBuilder::new(Arc::clone(udf), args)
        .schema(table.batch.schema())
        .alias("r")
        .with_ignore_nulls(call.params.null_treatment == Some(NullTreatment::IgnoreNulls))
        .build()?;
    let result = |frame: &Vec<usize>| {
        let mut accumulator = aggregate.create_accumulator()?;
        let rows = UInt64Array::from_iter_values(frame.iter().map(|&row| row as u64));
        if !frame.is_empty() {
            accumulator.update_batch(&take_arrays(&columns, &rows, None)?)?;
        }
        Ok(texts(&ScalarValue::to_array(&accumulator.evaluate()?)?).remove(0))
    };
    frames.iter().map(result).collect()
}
