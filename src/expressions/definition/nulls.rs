//! Finds a state that starts as NULL and can never be anything else.

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::Expr;

use crate::expressions::recipe::{Body, Slot, SlotGroup, StateLayout};

/// Refuses a definition without `initial` if its state, or a field of it, must stay NULL.
pub(super) fn check_leaves_null(body: &Body, state: &StateLayout) -> Result<()> {
    let (argument, next) = match body {
        Body::Step(step) => ("step", step),
        Body::Operations {
            apply: Some(apply), ..
        } => ("apply", apply),
        Body::Operations { .. } => return Ok(()),
    };
    // A field that leaves NULL can free those that read it, on the next row.
    let mut stuck = vec![true; next.len()];
    while let Some(free) = (0..next.len()).find(|&i| stuck[i] && !is_null(&next[i], &stuck)) {
        stuck[free] = false;
    }
    let Some(field) = stuck.iter().position(|&stuck| stuck) else {
        return Ok(());
    };
    let name = match &state.names {
        Some(names) => format!("prev.{}", names[field]),
        None => "prev".to_owned(),
    };
    plan_err!(
        "`{name}` starts as NULL, and `{argument}` keeps it NULL on every row; give a starting \
         state, as in `initial => {}`, or start from the frame's first row with `first`",
        state.show(next.iter().map(|_| 0))
    )
}

/// Whether `expr` is sure to be NULL while the fields marked in `nulls` are.
fn is_null(expr: &Expr, nulls: &[bool]) -> bool {
    let is_null = |expr: &Expr| is_null(expr, nulls);
    match expr {
        Expr::BinaryExpr(binary) => {
            binary.op.returns_null_on_null() && (is_null(&binary.left) || is_null(&binary.right))
        }
        Expr::Negative(inner) | Expr::Not(inner) => is_null(inner),
        Expr::Cast(cast) => is_null(&cast.expr),
        Expr::TryCast(cast) => is_null(&cast.expr),
        Expr::ScalarFunction(call) => call.func.is_strict() && call.args.iter().any(is_null),
        Expr::Case(case) => {
            case.when_then_expr.iter().all(|(_, then)| is_null(then))
                && case.else_expr.as_deref().is_none_or(is_null)
        }
        _ => matches!(Slot::of(expr), Some(Slot(SlotGroup::Prev, field)) if nulls[field]),
    }
}
