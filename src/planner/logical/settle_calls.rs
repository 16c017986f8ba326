//! The analyzer's rule that reads each frame's offsets, once types and parameters are known.
//!
//! A call that then says no more than DataFusion can hold becomes an ordinary one again.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::{DFSchemaRef, Result, ScalarValue, plan_err};
use datafusion::logical_expr::WindowFrameBound::{CurrentRow, Following, Preceding};
use datafusion::logical_expr::WindowFrameUnits::{Range, Rows};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, WindowFrame, WindowFrameBound};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_planner::is_window_frame_bound_valid;

use super::inspect::map_calls;
use super::row_numbers::settle_frame;
use crate::columns::decoded_type;
use crate::frames::{Exclusion, typed_offset};
use crate::functions::{Function, Navigation, ignores_order};
use crate::kernels::navigation::CountFrom;
use crate::planner::window_call::FullCall;

#[derive(Debug)]
pub(crate) struct SettleCalls;

impl AnalyzerRule for SettleCalls {
    fn name(&self) -> &str {
        "windrow_settle"
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
        map_calls(plan, &|call, schema| {
            settled(FullCall::of(call), schema, options)
        })
    }
}

fn settled(
    mut full: FullCall,
    schema: &DFSchemaRef,
    options: &ConfigOptions,
) -> Result<WindowFunction> {
    let offsets_fit = read_offsets(&mut full, schema, options)?;
    let ignores_frame = Navigation::behind(&full.call.fun)
        .is_some_and(|function| function != Navigation::NthRow(CountFrom::Frame));
    let params = &full.call.params;
    let is_window_order = params.order_by.starts_with(&full.order) && !params.distinct;
    if ignores_order(&full.call.fun) || is_window_order && !ignores_frame {
        full.order.clear();
    }
    settle_frame(&mut full.call);
    close_hole(&mut full);

    let (frame, params) = (full.frame(), &mut full.call.params);
    let WindowFrame {
        units,
        start_bound,
        end_bound,
        ..
    } = frame.bounds.clone();
    // Whether a frame is causal depends on its offsets.
    params.window_frame = WindowFrame::new_bounds(units, start_bound, end_bound);
    let is_ordinary = frame.is_plain()
        && offsets_fit
        && is_window_frame_bound_valid(&frame.bounds)
        && (params.order_by.len() < 2 || frame.bounds.can_accept_multi_orderby());
    if full.order.is_empty() && (is_ordinary || ignores_frame) {
        if !is_ordinary {
            params.window_frame = WindowFrame::new(None);
        }
        return Ok(full.call);
    }
    if frame.reads_keys() && params.order_by.iter().any(|key| key.expr.is_volatile()) {
        return plan_err!(
            "this frame needs ORDER BY keys that are the same each time; compute them in a subquery"
        );
    }
    Ok(full.extended(true))
}

/// Puts each constant offset in its bound, in the type of the key. Returns whether DataFusion's own
/// operator could work with them.
fn read_offsets(
    full: &mut FullCall,
    schema: &DFSchemaRef,
    options: &ConfigOptions,
) -> Result<bool> {
    let (rounds_up, params) = (full.frame().rounds_up(), &full.call.params);
    let key = params.order_by.first().map(|key| key.expr.get_type(schema));
    let (key, units) = (
        key.transpose()?.unwrap_or(DataType::Null),
        params.window_frame.units,
    );
    let mut fit = true;
    for (offset, rounds_up) in full.offsets_mut().into_iter().zip(rounds_up) {
        let Some((constant, expr)) = offset else {
            continue;
        };
        if let Some(given) = expr {
            let Some(value) = folded(given, schema, options)? else {
                continue;
            };
            (*constant, *expr) = (value, None);
        }
        *constant = typed_offset(constant, units, &key, rounds_up)?;
        fit &= match decoded_type(&key) {
            _ if units != Range => true,
            DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => true,
            key => constant.data_type() == *key,
        };
    }
    Ok(fit)
}

/// The value of an expression that is the same on every row.
fn folded(
    expr: &Expr,
    schema: &DFSchemaRef,
    options: &ConfigOptions,
) -> Result<Option<ScalarValue>> {
    let context = SimplifyContext::builder()
        .with_schema(Arc::clone(schema))
        .with_config_options(Arc::new(options.clone()));
    let simplified = ExprSimplifier::new(context.build()).simplify(expr.clone())?;
    Ok(simplified.unalias().as_literal().cloned())
}

/// A `ROWS` frame that has its own row at one end, or not at all, needs no hole to exclude it.
fn close_hole(full: &mut FullCall) {
    let (varies, frame) = (full.frame().varies(), &mut full.call.params.window_frame);
    if varies || full.exclusion != Exclusion::CurrentRow || frame.units != Rows {
        return;
    }
    let side = |bound: &WindowFrameBound| match bound {
        CurrentRow
        | Preceding(ScalarValue::UInt64(Some(0)))
        | Following(ScalarValue::UInt64(Some(0))) => 0,
        Preceding(_) => -1,
        Following(_) => 1,
    };
    match (side(&frame.start_bound), side(&frame.end_bound)) {
        (1, _) | (_, -1) => {}
        (_, 0) => frame.end_bound = Preceding(1u64.into()),
        // One of Windrow's may read the row before its frame, which must stay the same row.
        (0, _) if Function::behind(&full.call.fun).is_none() => {
            frame.start_bound = Following(1u64.into());
        }
        _ => return,
    }
    full.exclusion = Exclusion::NoOthers;
}
