//! Rewrites one call in the syntax tree, once its window is resolved.

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::sql::sqlparser::ast::WindowFrameBound::{CurrentRow, Following, Preceding};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, CastKind, DataType, Expr, Function, FunctionArgumentClause, FunctionArguments,
    Interval, OrderByExpr, OrderByOptions, Value, WindowFrame, WindowFrameUnits, WindowSpec,
    WindowType,
};

use super::call_order::take_order;
use super::named_windows::ResolvedWindow;
use super::nodes::{binary, name_of, number, text};
use crate::frames::Exclusion;
use crate::syntax::normalized;

/// Starts the string that, in a window's ORDER BY, ends the user's keys. The frame's units, a
/// space and its exclusion complete it. Each offset follows it, and then the call's own ORDER BY.
pub(super) const MARKER: &str = "\0windrow ";

/// `window` is that of the call's OVER, which has been taken from it. Returns whether the call now
/// has a [`MARKER`].
pub(super) fn rewrite_call(
    call: &mut Function,
    window: Option<ResolvedWindow>,
    options: &ConfigOptions,
) -> Result<bool> {
    let name = name_of(call).map(normalized).unwrap_or_default();
    let is_ordered_set = matches!(&*name, "mode" | "percentile_disc" | "quantile_disc");
    if window.is_none() && !is_ordered_set {
        return Ok(false);
    }
    let order = take_order(call, &name, options)?;
    let Some(ResolvedWindow {
        mut spec,
        exclusion,
    }) = window
    else {
        if let (FunctionArguments::List(list), false) = (&mut call.args, order.is_empty()) {
            list.clauses.push(FunctionArgumentClause::OrderBy(order));
        }
        return Ok(false);
    };
    // `fill` reads its whole partition, whatever the frame.
    let exclusion = exclusion.filter(|_| name != "fill");
    spec.window_frame.take_if(|_| name == "fill");
    let has_marker = carry_clauses(&mut spec, exclusion.unwrap_or_default(), order);
    call.over = Some(WindowType::WindowSpec(spec));
    Ok(has_marker)
}

/// Spells out the window's frame. If DataFusion would refuse it or the rest, they go behind a
/// [`MARKER`], and the result is true.
fn carry_clauses(window: &mut WindowSpec, exclusion: Exclusion, order: Vec<OrderByExpr>) -> bool {
    // DataFusion's default is ROWS where it takes the keys to be unique, though NULLs may repeat.
    let keys = window.order_by.len();
    let frame = window.window_frame.get_or_insert(WindowFrame {
        units: if keys > 0 {
            WindowFrameUnits::Range
        } else {
            WindowFrameUnits::Rows
        },
        start_bound: Preceding(None),
        end_bound: Some(if keys > 0 {
            CurrentRow
        } else {
            Following(None)
        }),
    });
    if exclusion == Exclusion::NoOthers && order.is_empty() && is_ordinary(frame, keys) {
        return false;
    }
    let marker = text(format!("{MARKER}{} {exclusion}", frame.units));
    let carried = std::iter::once(marker).chain(take_offsets(frame).into_iter().flatten());
    window.order_by.extend(carried.map(|expr| OrderByExpr {
        expr,
        options: OrderByOptions::default(),
        with_fill: None,
    }));
    window.order_by.extend(order);
    true
}

/// Whether DataFusion's planner takes the frame, in a window with so many keys.
pub(super) fn is_ordinary(frame: &WindowFrame, keys: usize) -> bool {
    let is_range = frame.units == WindowFrameUnits::Range;
    let is_literal = |offset: &Expr| match offset {
        Expr::Value(value) => {
            matches!(&value.value, Value::Number(digits, false) if is_range || digits.parse::<u64>().is_ok())
        }
        Expr::Interval(Interval {
            value,
            leading_field,
            last_field: None,
            ..
        }) => {
            let is_count = |text: &str| leading_field.is_none() && text.parse::<u64>().is_ok();
            matches!(&**value, Expr::Value(value)
                if matches!(&value.value, Value::SingleQuotedString(text) if is_range || is_count(text)))
        }
        _ => false,
    };
    let mut bounds = std::iter::once(&frame.start_bound).chain(&frame.end_bound);
    (keys > 0 || frame.units != WindowFrameUnits::Groups)
        && bounds.all(|bound| match bound {
            Preceding(Some(offset)) | Following(Some(offset)) => {
                is_literal(offset) && (keys == 1 || !is_range)
            }
            _ => true,
        })
}

/// Takes out the offsets of the start and the end, and leaves a `ROWS` frame with offsets of 0.
pub(super) fn take_offsets(frame: &mut WindowFrame) -> [Option<Expr>; 2] {
    frame.units = WindowFrameUnits::Rows;
    [Some(&mut frame.start_bound), frame.end_bound.as_mut()].map(|bound| match bound? {
        Preceding(offset) | Following(offset) => {
            Some(std::mem::replace(offset.as_deref_mut()?, number("0")))
        }
        CurrentRow => None,
    })
}

/// DataFusion takes only a literal in `INTERVAL n DAYS`. With any other `n`, the interval is read
/// from text.
pub(super) fn compute_interval(expr: &mut Expr) {
    fn is_literal(count: &Expr) -> bool {
        match count {
            Expr::Value(value) => !matches!(value.value, Value::Placeholder(_)),
            Expr::UnaryOp { expr, .. } => is_literal(expr),
            _ => false,
        }
    }
    let cast = |expr, data_type| Expr::Cast {
        kind: CastKind::Cast,
        expr: Box::new(expr),
        data_type,
        array: false,
        format: None,
    };
    if let Expr::Interval(Interval {
        value,
        leading_field: Some(unit),
        last_field: None,
        ..
    }) = expr
        && !is_literal(value)
    {
        let count = cast(*value.clone(), DataType::Text);
        let words = binary(
            count,
            BinaryOperator::StringConcat,
            text(format!(" {unit}")),
        );
        *expr = cast(
            words,
            DataType::Interval {
                fields: None,
                precision: None,
            },
        );
    }
}
