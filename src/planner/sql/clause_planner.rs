//! Sees each window call as DataFusion plans it, from any entry point.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::expr::{WindowFunction, WindowFunctionParams};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawWindowExpr};
use datafusion::logical_expr::utils::COUNT_STAR_EXPANSION;
use datafusion::logical_expr::{
    BinaryExpr, Cast, Expr, TryCast, WindowFrameUnits, WindowFunctionDefinition, lit,
};

use super::call_syntax::MARKER;
use crate::frames::Exclusion;
use crate::planner::window_call::{FullCall, shield_offsets};

#[derive(Debug)]
pub(crate) struct ClausePlanner;

impl ExprPlanner for ClausePlanner {
    fn plan_window(&self, mut raw: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        // DataFusion's one signature for these three lets them have any of 0 to 2 arguments.
        match (&raw.func_def, raw.func_def.name(), raw.args.len()) {
            (WindowFunctionDefinition::AggregateUDF(_), ..) => {}
            (_, name @ ("first_value" | "last_value"), 0 | 2..) => {
                return plan_err!("{name} takes one argument");
            }
            (_, "nth_value", ..2) => return plan_err!("nth_value takes a value and a position"),
            _ => {}
        }
        shield_offsets(&mut raw.window_frame);
        let keys = raw.order_by.iter_mut().map(|key| &mut key.expr);
        for expr in (raw.args.iter_mut().chain(&mut raw.partition_by)).chain(keys) {
            let usual = expr.schema_name().to_string();
            name_exactly(expr, usual)?;
        }
        if let Some(filter) = raw.filter.as_deref_mut() {
            name_exactly(filter, filter.to_string())?;
        }

        let marker = raw.order_by.iter().enumerate().find_map(|(place, key)| {
            let words = key.expr.as_literal()?.try_as_str()??.strip_prefix(MARKER)?;
            let (units, exclusion) = words.split_once(' ')?;
            let known = [
                WindowFrameUnits::Rows,
                WindowFrameUnits::Range,
                WindowFrameUnits::Groups,
            ];
            let units = known.into_iter().find(|known| known.to_string() == units)?;
            Some((place, units, Exclusion::named(exclusion)?))
        });
        let Some((place, units, exclusion)) = marker else {
            return Ok(PlannerResult::Original(raw));
        };
        let mut carried = raw.order_by.split_off(place).into_iter().skip(1);
        raw.window_frame.units = units;
        let mut full = FullCall::of(call_of(raw)?);
        for (_, offset) in full.offsets_mut().into_iter().flatten() {
            *offset = carried.next().map(|key| key.expr);
        }
        (full.exclusion, full.order) = (exclusion, carried.collect());
        Ok(PlannerResult::Planned(extended(full)?.into()))
    }
}

/// The call as a plan holds it until its offsets are read.
pub(super) fn extended(mut full: FullCall) -> Result<WindowFunction> {
    let params = &mut full.call.params;
    match params.window_frame.units {
        _ if !params.order_by.is_empty() => {}
        WindowFrameUnits::Range if full.offsets.iter().any(Option::is_some) => {
            return plan_err!("a RANGE frame with an offset needs an ORDER BY");
        }
        // All rows are peers.
        WindowFrameUnits::Range | WindowFrameUnits::Groups => {
            params.order_by.push(lit(1u64).sort(true, false))
        }
        WindowFrameUnits::Rows => {}
    }
    Ok(full.extended(false))
}

fn call_of(mut raw: RawWindowExpr) -> Result<WindowFunction> {
    let name = raw.func_def.name();
    if let (WindowFunctionDefinition::WindowUDF(_), Some(_)) = (&raw.func_def, &raw.filter) {
        return plan_err!("FILTER can only be used with aggregates, and {name} is not one");
    }
    #[expect(deprecated, reason = "DataFusion still plans `*` as this")]
    if name == "count" && matches!(raw.args[..], [] | [Expr::Wildcard { .. }]) {
        raw.args = vec![lit(COUNT_STAR_EXPANSION)];
    }
    Ok(WindowFunction {
        fun: raw.func_def,
        params: WindowFunctionParams {
            args: raw.args,
            partition_by: raw.partition_by,
            order_by: raw.order_by,
            window_frame: raw.window_frame,
            filter: raw.filter,
            null_treatment: raw.null_treatment,
            distinct: raw.distinct,
        },
    })
}

/// DataFusion tells window calls apart by their names, which leave out casts and parentheses. So
/// if `usual`, the name that it would give `expr`, lacks any, `expr` gets an alias that has them.
fn name_exactly(expr: &mut Expr, usual: String) -> Result<()> {
    let parenthesize = |part: &mut Expr, above: u8| {
        if matches!(part, Expr::BinaryExpr(inner) if inner.op.precedence() < above) {
            *part = part.clone().alias(format!("({})", part.schema_name()));
        }
    };
    let exact = expr.clone().transform_up(|mut part| {
        let cast = |verb, value: &Expr, kind| format!("{verb}({} AS {kind})", value.schema_name());
        match &mut part {
            Expr::Cast(Cast { expr, field }) => {
                let name = cast("CAST", expr, field.data_type().clone());
                part = part.alias(name);
            }
            Expr::TryCast(TryCast { expr, field }) => {
                let name = cast("TRY_CAST", expr, field.data_type().clone());
                part = part.alias(name);
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
                parenthesize(left, op.precedence());
                parenthesize(right, op.precedence() + 1);
            }
            Expr::Not(inner) | Expr::Negative(inner) => parenthesize(inner, u8::MAX),
            _ => {}
        }
        Ok(Transformed::yes(part))
    });
    let exact = exact.data()?.schema_name().to_string();
    if exact != usual {
        *expr = std::mem::take(expr).alias(exact);
    }
    Ok(())
}
