//! `WINDOWED_RECURRENCE`, lowered to an ordinary window.

use std::sync::Arc;

use datafusion::common::{
    DFSchema, DFSchemaRef, Result, ScalarValue, plan_datafusion_err, plan_err,
};
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::utils::{find_aggregate_exprs, find_window_exprs};
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, ExprSchemable, LogicalPlan, LogicalPlanBuilder, WindowFrame,
    WindowFrameBound, WindowFrameUnits, ident,
};
use datafusion::optimizer::analyzer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr, TableFactor};

use super::call_order::nulls_come_first;
use super::call_syntax::{compute_interval, is_ordinary, take_offsets};
use super::clause_planner::extended;
use super::table_argument::{NAME, plan_input};
use super::tokens::{parse_window, take_exclusion};
use crate::expressions::{DEFINING, DefinitionSource, NamedArguments, SqlRecurrence, bind};
use crate::frames::Exclusion;
use crate::functions::Function;
use crate::planner::window_call::{FullCall, shield_offsets};

/// The arguments that say over which rows a recurrence runs, and where its result goes.
pub(super) const PLACING: [&str; 7] = [
    "partition_by",
    "order_by",
    "descending",
    "preceding",
    "following",
    "frame",
    "output",
];

#[derive(Debug)]
pub(crate) struct WindowedRecurrence;

impl RelationPlanner for WindowedRecurrence {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let is_ours = |name: &ast::ObjectName| match &name.0[..] {
            [part] => part
                .as_ident()
                .is_some_and(|name| name.value.eq_ignore_ascii_case(NAME)),
            _ => false,
        };
        let (args, alias) = match &mut relation {
            TableFactor::Table {
                name,
                args: Some(ast::TableFunctionArgs { args, .. }),
                alias,
                ..
            }
            | TableFactor::Function {
                name, args, alias, ..
            } if is_ours(name) => (std::mem::take(args), alias.take()),
            _ => return Ok(RelationPlanning::Original(Box::new(relation))),
        };
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(
            plan(args, context)?,
            alias,
        ))))
    }
}

fn plan(args: Vec<FunctionArg>, context: &mut dyn RelationPlannerContext) -> Result<LogicalPlan> {
    let mut args = args.into_iter();
    let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(input))) = args.next() else {
        return plan_err!(
            "the first argument of WINDOWED_RECURRENCE is a table's name, or a subquery in parentheses"
        );
    };
    let arguments = NamedArguments::new(args, &[&DEFINING[..], &PLACING].concat())?;
    let input = plan_input(input, context)?;
    let options = Arc::new(context.context_provider().options().clone());
    let columns = final_schema(&input, &options);
    let output = arguments
        .text("output")?
        .unwrap_or_else(|| "result".to_owned());
    if columns.has_column_with_unqualified_name(&output) {
        return plan_err!(
            "the input already has a column `{output}`; name the new one with `output => 'name'`"
        );
    }

    let descending = arguments.flag("descending")?.unwrap_or(false);
    let nulls_first = nulls_come_first(&options, descending);
    let partition_by = keys(&arguments, "partition_by", &columns, context)?;
    let order_by = keys(&arguments, "order_by", &columns, context)?;
    let mut order_by: Vec<_> = order_by
        .into_iter()
        .map(|key| key.sort(!descending, nulls_first))
        .collect();
    if descending && order_by.is_empty() {
        return plan_err!("`descending` needs `order_by`");
    }
    let (mut frame, clauses) = match frame_text(&arguments)? {
        Some((frame, Exclusion::NoOthers)) if is_ordinary(&frame, order_by.len()) => {
            (frame.try_into()?, None)
        }
        Some((mut frame, exclusion)) => {
            let (units, mut offsets) = (frame.units.into(), [None, None]);
            for (offset, mut given) in offsets.iter_mut().zip(take_offsets(&mut frame)) {
                given.iter_mut().for_each(compute_interval);
                *offset = given
                    .map(|given| context.sql_to_expr(given, &columns))
                    .transpose()?;
            }
            (frame.try_into()?, Some((units, offsets, exclusion)))
        }
        None => (frame(&arguments)?, None),
    };
    shield_offsets(&mut frame);
    if frame.units != WindowFrameUnits::Rows && arguments.get("frame").is_none() {
        let Some(key) = order_by.first() else {
            return plan_err!("an interval in `preceding` or `following` needs `order_by`");
        };
        let kind = key.expr.get_type(columns.as_ref())?;
        if kind.is_numeric() || kind.is_string() {
            return plan_err!(
                "an interval in `preceding` or `following` needs a date or timestamp in `order_by`, but {} is {kind}",
                key.expr.human_display()
            );
        }
    }
    frame.regularize_order_bys(&mut order_by)?;

    let plan = &mut |sql, schema: &DFSchema| context.sql_to_expr(sql, schema);
    let (recipe, args) = bind(
        &arguments,
        DefinitionSource {
            columns: &columns,
            is_function: false,
            options,
            plan,
        },
    )?;
    let call = Function::of(SqlRecurrence::new(NAME.to_owned(), None, recipe)?).call(args);
    let mut call = call
        .partition_by(partition_by)
        .order_by(order_by)
        .window_frame(frame)
        .build()?;
    if let (Expr::WindowFunction(plain), Some((units, offsets, exclusion))) = (&mut call, clauses) {
        plain.params.window_frame.units = units;
        **plain = extended(FullCall {
            offsets,
            exclusion,
            ..FullCall::of(*plain.clone())
        })?;
    }
    let kept = input.schema().columns().into_iter().map(Expr::Column);
    let result = ident(call.schema_name().to_string()).alias(output);
    LogicalPlanBuilder::from(input)
        .window([call])?
        .project(kept.chain([result]))?
        .build()
}

/// The types that the columns will have. Those of a UNION, say, are not settled when it is planned.
fn final_schema(input: &LogicalPlan, options: &datafusion::config::ConfigOptions) -> DFSchemaRef {
    let coerced = TypeCoercion::new().analyze(input.clone(), options).ok();
    let coerced = coerced.filter(|coerced| coerced.schema().columns() == input.schema().columns());
    Arc::clone(coerced.as_ref().unwrap_or(input).schema())
}

/// An expression, or a tuple or a list of them.
fn keys(
    arguments: &NamedArguments,
    name: &str,
    columns: &DFSchema,
    context: &mut dyn RelationPlannerContext,
) -> Result<Vec<Expr>> {
    let keys = match arguments.get(name) {
        Some(ast::Expr::Tuple(keys)) => keys.clone(),
        Some(ast::Expr::Array(list)) => list.elem.clone(),
        key => key.into_iter().cloned().collect(),
    };
    let keys = keys
        .into_iter()
        .map(|key| context.sql_to_expr(key, columns))
        .collect::<Result<Vec<_>>>()?;
    if let Some(key) = keys.iter().find_map(Expr::as_literal) {
        let how = match key.try_as_str() {
            Some(_) => " without single quotes",
            None => ", not its position",
        };
        return plan_err!("`{name}` is the constant {key}; write a column's name{how}");
    }
    if !(find_aggregate_exprs(&keys).is_empty() && find_window_exprs(&keys).is_empty()) {
        return plan_err!(
            "`{name}` cannot hold an aggregate or a window function; compute it in a subquery"
        );
    }
    Ok(keys)
}

/// The `frame` argument, if it is given.
fn frame_text(arguments: &NamedArguments) -> Result<Option<(ast::WindowFrame, Exclusion)>> {
    let Some(text) = arguments.text("frame")? else {
        return Ok(None);
    };
    if arguments
        .get("preceding")
        .or(arguments.get("following"))
        .is_some()
    {
        return plan_err!("give either `frame`, or `preceding` and `following`");
    }
    let refuse = |fault: &dyn std::fmt::Display| {
        plan_datafusion_err!(
            "`frame` must be like 'ROWS BETWEEN 3 PRECEDING AND CURRENT ROW': {fault} in '{text}'"
        )
    };
    let mut window = parse_window(&text).map_err(|error| refuse(&error))?;
    let exclusion = take_exclusion(&mut window).unwrap_or_default();
    let has_keys = !(window.partition_by.is_empty() && window.order_by.is_empty());
    match window.window_frame {
        Some(frame) if !has_keys && window.window_name.is_none() => Ok(Some((frame, exclusion))),
        _ => Err(refuse(&"ROWS, RANGE or GROUPS does not come first")),
    }
}

/// The frame that `preceding` and `following` give.
fn frame(arguments: &NamedArguments) -> Result<WindowFrame> {
    let bounds = ["preceding", "following"].map(|name| arguments.get(name));
    if bounds
        .iter()
        .any(|bound| matches!(bound, Some(ast::Expr::Interval(_))))
    {
        let interval = |name| match arguments.get(name) {
            Some(interval @ ast::Expr::Interval(_)) => Ok(Some(Box::new(interval.clone()))),
            Some(_) if arguments.count(name).is_ok_and(|rows| rows == Some(0)) => Ok(None),
            Some(_) => plan_err!(
                "`preceding` and `following` must both be numbers of rows, or both intervals"
            ),
            None => Ok(None),
        };
        use ast::WindowFrameBound::{CurrentRow, Following, Preceding};
        let start_bound = match interval("preceding")? {
            None if bounds[0].is_some() => CurrentRow,
            start => Preceding(start),
        };
        let end_bound = Some(interval("following")?.map_or(CurrentRow, |end| Following(Some(end))));
        return ast::WindowFrame {
            units: ast::WindowFrameUnits::Range,
            start_bound,
            end_bound,
        }
        .try_into();
    }
    let rows = |name| {
        arguments.count(name).map_err(|error| {
            plan_datafusion_err!(
                "{}; an INTERVAL will also do, and `frame` takes any other frame, such as \
                 'ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING'",
                error.message()
            )
        })
    };
    let end = rows("following")?.map_or(WindowFrameBound::CurrentRow, |rows| {
        WindowFrameBound::Following(rows.into())
    });
    Ok(WindowFrame::new_bounds(
        WindowFrameUnits::Rows,
        WindowFrameBound::Preceding(ScalarValue::UInt64(rows("preceding")?)),
        end,
    ))
}
