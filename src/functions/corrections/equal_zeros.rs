//! Makes `-0.0` equal `0.0` in `nullif`, IN and `CASE x WHEN`, as it does under `=`.
//!
//! DataFusion compares their bits there, so that `1 / nullif(round(-0.3), 0)` divides by zero.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::functions::core;
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, lit};

use super::tested_values;

/// Adds `0.0` to the floats that such a test compares, which changes no value but `-0.0`.
pub(super) fn rewrite(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let mut sides = match expr {
        Expr::ScalarFunction(ref mut call) if call.func == core::nullif() => {
            call.args.iter_mut().collect()
        }
        ref mut other => tested_values(other),
    };
    let may_be_zero = |side: &&mut Expr| constant(side).is_none_or(|value| value == 0.0);
    if !matches!(&sides[..], [value, others @ ..] if may_be_zero(value) && others.iter().any(may_be_zero))
    {
        return Ok(Transformed::no(expr));
    }
    let mut has_changed = false;
    for side in sides.iter_mut().filter(|side| may_be_negative_zero(side)) {
        if let Some(kind) = side.get_type(schema).ok().filter(DataType::is_floating) {
            **side = std::mem::take(*side) + lit(ScalarValue::new_zero(&kind)?);
            has_changed = true;
        }
    }
    Ok(Transformed::new_transformed(expr, has_changed))
}

/// The value of a literal, or of an integer one that is cast. One that is not a number gives NaN.
fn constant(expr: &Expr) -> Option<f64> {
    match expr {
        Expr::Cast(cast) if cast.expr.as_literal()?.data_type().is_integer() => {
            constant(&cast.expr)
        }
        _ => Some(match expr.as_literal()?.cast_to(&DataType::Float64) {
            Ok(ScalarValue::Float64(Some(value))) => value,
            _ => f64::NAN,
        }),
    }
}

fn may_be_negative_zero(expr: &Expr) -> bool {
    match expr {
        // A sum is `-0.0` only if both its terms are.
        Expr::BinaryExpr(sum) if sum.op == Operator::Plus => may_be_negative_zero(&sum.right),
        _ => constant(expr).is_none_or(|value| value == 0.0 && value.is_sign_negative()),
    }
}
