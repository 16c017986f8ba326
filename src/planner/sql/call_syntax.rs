//! Rewrites one call in the syntax tree, once its window is resolved.

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::sql::sqlparser::ast::WindowFrameBound::{CurrentRow, Following, Preceding};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, CastKind, DataType, Expr, Function, FunctionArg, FunctionArgExpr,
    FunctionArgumentClause, FunctionArgumentList, FunctionArguments, Ident, Interval, OrderByExpr,
    OrderByOptions, Value, WindowFrame, WindowFrameUnits, WindowSpec, WindowType,
};

use super::named_windows::{ResolvedWindow, error_at};
use crate::frames::Exclusion;
use crate::functions::key_functions::SORT_KEY;
use crate::syntax::normalized;

/// Starts the string that, in a window's ORDER BY, ends the user's keys. The frame's units, a
/// space and its exclusion complete it. Each offset follows it, and then the call's own ORDER BY.
pub(super) const MARKER: &str = "\0windrow ";

pub(super) fn name_of(call: &Function) -> Option<&Ident> {
    match &call.name.0[..] {
        [only] => only.as_ident(),
        _ => None,
    }
}

/// Whether NULLs come first in a key that does not say.
pub(super) fn nulls_come_first(options: &ConfigOptions, descending: bool) -> bool {
    match options.sql_parser.default_null_ordering.as_str() {
        "nulls_first" => true,
        "nulls_last" => false,
        "nulls_min" => !descending,
        _ => descending,
    }
}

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

/// Takes the call's own ORDER BY or WITHIN GROUP. Where that says what the function is over, and
/// not only in which order, it becomes arguments, and no order is left.
fn take_order(
    call: &mut Function,
    name: &str,
    options: &ConfigOptions,
) -> Result<Vec<OrderByExpr>> {
    let (Some(written), FunctionArguments::List(list)) = (name_of(call).cloned(), &mut call.args)
    else {
        return Ok(Vec::new());
    };
    let refuse = |rule: &str| Err(error_at(&written, format!("{name} {rule}")));
    let mut order = std::mem::take(&mut call.within_group);
    let within_group = !order.is_empty();
    list.clauses.retain_mut(|clause| match clause {
        FunctionArgumentClause::OrderBy(keys) if !within_group => {
            order.append(keys);
            false
        }
        _ => true,
    });
    let args = &mut list.args;
    let [first, others @ ..] = &order[..] else {
        return Ok(order);
    };
    if name != "count" {
        args.retain(|arg| *arg != FunctionArg::Unnamed(FunctionArgExpr::Wildcard));
    }
    let (key, descending) = (
        unnamed(first.expr.clone()),
        first.options.asc == Some(false),
    );
    let is_over_key = within_group || args.len() < 2;
    let new_name = match name {
        "rank" | "percent_rank" | "cume_dist" | "row_number" | "ntile" => {
            if args.len() != usize::from(name == "ntile") {
                return refuse("has the wrong number of arguments before its ORDER BY");
            }
            args.splice(0..0, sort_arguments(&order, options));
            format!("frame_{name}")
        }
        "fill" | "percentile_disc" | "percentile_cont" | "quantile_disc" | "quantile_cont"
            if !others.is_empty() =>
        {
            return refuse("takes one key in its ORDER BY");
        }
        "fill" => {
            args.push(key);
            name.to_owned()
        }
        "percentile_disc" | "quantile_disc" if is_over_key => {
            args.insert(0, key);
            args.push(flag(descending));
            "quantile_disc".to_owned()
        }
        "percentile_cont"
        | "quantile_cont"
        | "approx_percentile_cont"
        | "approx_percentile_cont_with_weight"
            if is_over_key =>
        {
            let share = args.get_mut(usize::from(name.ends_with("weight")));
            if let (Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(share))), true) =
                (share, descending)
            {
                from_the_other_end(share);
            }
            args.insert(0, key);
            name.to_owned()
        }
        "mode" if args.is_empty() => {
            args.push(key);
            return Ok(order);
        }
        _ => return Ok(order),
    };
    call.name = vec![Ident::with_span(written.span, new_name)].into();
    Ok(Vec::new())
}

/// Makes a share, or each in a list, one minus itself.
fn from_the_other_end(share: &mut Expr) {
    match share {
        Expr::Array(shares) => shares.elem.iter_mut().for_each(from_the_other_end),
        _ => *share = binary(number("1.0"), BinaryOperator::Minus, share.clone()),
    }
}

/// A key, `descending` and `nulls_first`, which sort as all of `order` does.
fn sort_arguments(order: &[OrderByExpr], options: &ConfigOptions) -> Vec<FunctionArg> {
    let each = order.iter().flat_map(|key| {
        let descending = key.options.asc == Some(false);
        let nulls_first =
            (key.options.nulls_first).unwrap_or(nulls_come_first(options, descending));
        [
            unnamed(key.expr.clone()),
            flag(descending),
            flag(nulls_first),
        ]
    });
    if order.len() == 1 {
        return each.collect();
    }
    let combined = Function {
        name: vec![Ident::new(SORT_KEY)].into(),
        args: FunctionArguments::List(FunctionArgumentList {
            args: each.collect(),
            duplicate_treatment: None,
            clauses: Vec::new(),
        }),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    };
    vec![unnamed(Expr::Function(combined)), flag(false), flag(false)]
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
        Expr::Interval(interval) => {
            let is_text = matches!(&*interval.value, Expr::Value(value) if matches!(value.value, Value::SingleQuotedString(_)));
            is_text && interval.last_field.is_none() && is_range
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

pub(super) fn binary(left: Expr, op: BinaryOperator, right: Expr) -> Expr {
    let (left, right) = (Box::new(left), Box::new(right));
    Expr::BinaryOp { left, op, right }
}

fn number(digits: &str) -> Expr {
    Expr::value(Value::Number(digits.to_owned(), false))
}

fn text(text: String) -> Expr {
    Expr::value(Value::SingleQuotedString(text))
}

fn flag(value: bool) -> FunctionArg {
    unnamed(Expr::value(Value::Boolean(value)))
}

fn unnamed(expr: Expr) -> FunctionArg {
    FunctionArg::Unnamed(FunctionArgExpr::Expr(expr))
}
