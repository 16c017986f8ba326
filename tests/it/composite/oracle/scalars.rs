//! Expressions and conditions on one row.

use crate::composite::query::{Expr, Predicate, Value};

pub fn value(expr: &Expr, row: &[Value]) -> Value {
    let int = |expr| value(expr, row).int();
    match expr {
        Expr::Column(column) => row[*column].clone(),
        Expr::Int(value) => Value::Int(*value),
        Expr::Add(left, right) => int(left).zip(int(right)).map(|(l, r)| l + r).into(),
        Expr::Times(expr, factor) => int(expr).map(|value| value * factor).into(),
        Expr::Modulo(expr, divisor) => int(expr).map(|value| value % divisor).into(),
        Expr::Coalesce(expr, otherwise) => Value::Int(int(expr).unwrap_or(*otherwise)),
        Expr::Length(text) => value(text, row).text().map(|text| text.len() as i64).into(),
        Expr::Prefix(text, length) => match value(text, row).text() {
            Some(text) => Value::Text(text[..text.len().min(*length)].into()),
            None => Value::Null,
        },
        Expr::AsDouble(expr) => value(expr, row),
    }
}

/// There is no NOT, so a condition that is NULL can count as false.
pub fn holds(predicate: &Predicate, row: &[Value]) -> bool {
    match predicate {
        Predicate::Compare(left, comparison, right) => {
            comparison.holds(&value(left, row), &value(right, row))
        }
        Predicate::IsNull(expr) => value(expr, row) == Value::Null,
        Predicate::IsNotNull(expr) => value(expr, row) != Value::Null,
        Predicate::And(left, right) => holds(left, row) && holds(right, row),
        Predicate::Or(left, right) => holds(left, row) || holds(right, row),
    }
}
