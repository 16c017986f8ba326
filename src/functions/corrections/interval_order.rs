//! Compares intervals by their lengths, as PostgreSQL and DuckDB do.
//!
//! DataFusion compares their months, then their days, then their nanoseconds. A difference of timestamps
//! has only nanoseconds, so there `later - earlier > INTERVAL '1 day'` never holds.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::functions_aggregate::first_last::first_value_udaf;
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::logical_expr::expr::{AggregateFunction, ScalarFunction};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, lit};

use super::interval_picks::INTERVAL_PICKS;
use super::tested_values;
use crate::columns::{decoded_type, interval_nanos, unit_nanos};
use crate::functions::key_functions::length_of;

pub(super) fn is_interval(expr: &Expr, schema: &DFSchema) -> bool {
    (expr.get_type(schema)).is_ok_and(|kind| matches!(decoded_type(&kind), DataType::Interval(_)))
}

/// The length of an interval, and any other key as it is.
pub(crate) fn as_key(key: Expr, schema: &DFSchema) -> Transformed<Expr> {
    match is_interval(&key, schema) {
        true => Transformed::yes(length_of(key)),
        false => Transformed::no(key),
    }
}

pub(super) fn rewrite(mut expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, NotEq};
    let has_changed = match &mut expr {
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom,
            right,
        }) => compare_lengths(vec![left, right], schema),
        Expr::Between(test) => {
            compare_lengths(vec![&mut test.expr, &mut test.low, &mut test.high], schema)
        }
        Expr::ScalarFunction(call) => pick_by_length(call, schema),
        Expr::AggregateFunction(call) => aggregate_by_length(call, schema),
        other => compare_lengths(tested_values(other), schema),
    };
    Transformed::new_transformed(expr, has_changed)
}

/// If `sides`, which have one type, are intervals, puts their lengths in their place and says so.
fn compare_lengths(mut sides: Vec<&mut Expr>, schema: &DFSchema) -> bool {
    if !sides.last().is_some_and(|side| is_interval(side, schema)) {
        return false;
    }
    // Durations compare faster than lengths do, and a step can be compiled with them.
    let unit = sides.iter().find_map(|side| cast_duration(side, schema));
    let durations: Option<Vec<_>> = unit.and_then(|(_, unit)| {
        let each = sides.iter().map(|side| as_duration(side, unit, schema));
        each.collect()
    });
    let lengths = || {
        sides
            .iter()
            .map(|side| length_of(Expr::clone(side)))
            .collect()
    };
    let lengths = durations.unwrap_or_else(lengths);
    for (side, length) in sides.iter_mut().zip(lengths) {
        **side = length;
    }
    true
}

/// The duration of which `interval` is a cast, and its unit.
fn cast_duration<'a>(interval: &'a Expr, schema: &DFSchema) -> Option<(&'a Expr, TimeUnit)> {
    match interval {
        Expr::Cast(cast) if let Ok(DataType::Duration(unit)) = cast.expr.get_type(schema) => {
            Some((&cast.expr, unit))
        }
        _ => None,
    }
}

/// `None` unless `interval` is known to be a whole number of `unit`s.
fn as_duration(interval: &Expr, unit: TimeUnit, schema: &DFSchema) -> Option<Expr> {
    let Expr::Literal(ScalarValue::IntervalMonthDayNano(Some(constant)), _) = interval else {
        let (duration, own_unit) = cast_duration(interval, schema)?;
        return (own_unit == unit).then(|| duration.clone());
    };
    let (nanos, each) = (interval_nanos(*constant), unit_nanos(unit));
    let count = i64::try_from(nanos / each)
        .ok()
        .filter(|_| nanos % each == 0)?;
    let duration = ScalarValue::from(count).cast_to(&DataType::Duration(unit));
    duration.ok().map(lit)
}

/// For `greatest`, `least` and `nullif`.
fn pick_by_length(call: &mut ScalarFunction, schema: &DFSchema) -> bool {
    let pick = INTERVAL_PICKS.iter().find(|(stock, _)| *stock == call.func);
    let pick = pick.filter(|_| call.args.last().is_some_and(|arg| is_interval(arg, schema)));
    pick.map(|(_, ours)| call.func = ours.clone()).is_some()
}

/// For `min`, `max`, `count(DISTINCT …)`, and the ORDER BY inside a call.
fn aggregate_by_length(call: &mut AggregateFunction, schema: &DFSchema) -> bool {
    let AggregateFunction { func, params } = call;
    let is_least = *func == min_udaf();
    if let [value] = &params.args[..]
        && (is_least || *func == max_udaf())
        && is_interval(value, schema)
    {
        params.order_by = vec![value.clone().sort(is_least, false)];
        (*func, params.distinct) = (first_value_udaf(), false);
    }
    let mut has_changed = false;
    if let ([value], true) = (
        &mut params.args[..],
        params.distinct && *func == count_udaf(),
    ) {
        let new = as_key(std::mem::take(value), schema);
        (*value, has_changed) = (new.data, new.transformed);
    }
    // Under DISTINCT the keys must be the arguments.
    for key in params.order_by.iter_mut().filter(|_| !params.distinct) {
        let new = as_key(std::mem::take(&mut key.expr), schema);
        (key.expr, has_changed) = (new.data, has_changed | new.transformed);
    }
    has_changed
}
