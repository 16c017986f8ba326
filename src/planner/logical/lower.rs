//! The logical rule: marks the window calls that Windrow runs, and gives them nodes of their own.

use std::sync::Arc;

use arrow::datatypes::FieldRef;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, Result};
use datafusion::logical_expr::expr::{NullTreatment, WindowFunction};
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, Projection, Window, WindowFunctionDefinition, WindowUDF,
    ident,
};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::inspect::{call_of, is_lowered, is_settled};
use super::row_numbers::{
    follows_source, has_window, in_source_order, is_whole, numbered, settle_frame,
};
use crate::frames::{FrameShape, FrameSpec};
use crate::functions::{Function, Lowered, Settings};
use crate::kernels::Call;

#[derive(Debug)]
pub(crate) struct LowerCalls;

impl OptimizerRule for LowerCalls {
    fn name(&self) -> &str {
        "windrow_lower"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Window(window) = &plan else {
            return Ok(Transformed::no(plan));
        };
        Ok(match rewrite(window, Settings::of(&config.options()))? {
            Some(plan) => Transformed::yes(plan),
            None => Transformed::no(plan),
        })
    }
}

fn rewrite(window: &Window, settings: Settings) -> Result<Option<LogicalPlan>> {
    // A prepared statement is optimized again once its parameters are known.
    let open = |expr: &Expr| {
        expr.exists(|expr| Ok(matches!(expr, Expr::Placeholder(_))))
            .unwrap_or(true)
    };
    let calls: Option<Vec<_>> = window.window_expr.iter().map(call_of).collect();
    let Some(calls) = calls.filter(|_| !window.window_expr.iter().any(open)) else {
        return Ok(None);
    };
    let is_open = calls.iter().any(|call| is_settled(call) == Some(false));
    if is_open || calls.iter().all(|call| is_lowered(call)) {
        return Ok(None);
    }
    // Where nothing beside or below it reorders rows, the operator reads them in order by itself.
    let undisturbed = !has_window(&window.input)
        && calls
            .iter()
            .all(|call| call.params.partition_by.is_empty() && call.params.order_by.is_empty());
    let (mut input, mut row) = (Arc::clone(&window.input), None::<Column>);
    let results = window.schema.iter().skip(input.schema().fields().len());
    let (mut changed, mut projected) = (false, Vec::new());
    let mut nodes: Vec<Vec<Expr>> = Vec::new();
    for (old, (relation, field)) in calls.into_iter().zip(results) {
        let mut call = old.clone();
        if !is_lowered(&call) {
            settle_frame(&mut call);
            let ours = lowered(&call, field, input.schema(), settings)?;
            let by_itself = undisturbed && ours.is_some() && !is_whole(&call.params.window_frame);
            let needs_numbers = follows_source(&call) && !by_itself;
            if follows_source(&call) && by_itself && row.is_none() {
                input = in_source_order(&input)?;
            }
            let is_ours = ours.is_some();
            call = ours.unwrap_or(call);
            if needs_numbers {
                let row = match &row {
                    Some(row) => row,
                    None => {
                        let column;
                        (input, column) = numbered(&input)?;
                        row.insert(column)
                    }
                };
                call.params.order_by = vec![Expr::Column(row.clone()).sort(true, false)];
            }
            if is_ours {
                project_volatile_keys(&mut call, &mut input, &mut projected)?;
            }
        }
        changed |= call != *old;
        let alike = |other: &WindowFunction| {
            let (ours, theirs) = (&call.params, &other.params);
            is_lowered(other) == is_lowered(&call)
                && skips_nulls_ahead(other) == skips_nulls_ahead(&call)
                && (&ours.partition_by, &ours.order_by) == (&theirs.partition_by, &theirs.order_by)
        };
        let node = nodes
            .iter()
            .position(|node| call_of(&node[0]).is_some_and(alike));
        let expr = Expr::from(call).alias_qualified(relation.cloned(), field.name());
        match node {
            Some(node) => nodes[node].push(expr),
            None => nodes.push(vec![expr]),
        }
    }
    if !changed {
        return Ok(None);
    }
    if let ([exprs], true) = (&mut nodes[..], Arc::ptr_eq(&input, &window.input)) {
        let (exprs, schema) = (std::mem::take(exprs), Arc::clone(&window.schema));
        return Ok(Some(LogicalPlan::Window(Window::try_new_with_schema(
            exprs, input, schema,
        )?)));
    }
    // Windrow's come first: DataFusion's can then use the order that they leave.
    nodes.sort_by_key(|node| !call_of(&node[0]).is_some_and(is_lowered));
    for node in nodes {
        input = Arc::new(LogicalPlan::Window(Window::try_new(node, input)?));
    }
    let columns = window.schema.columns();
    if input.schema().columns() == columns {
        return Ok(Some(Arc::unwrap_or_clone(input)));
    }
    let columns = columns.into_iter().map(Expr::Column).collect();
    Ok(Some(LogicalPlan::Projection(Projection::try_new(
        columns, input,
    )?)))
}

/// Whether the call is `lead ... IGNORE NULLS`. It gets a node of its own, which on an endless input
/// is left to DataFusion: Windrow would wait for the partition's end.
fn skips_nulls_ahead(call: &WindowFunction) -> bool {
    let WindowFunctionDefinition::WindowUDF(udf) = &call.fun else {
        return false;
    };
    Lowered::behind(udf).is_some_and(Lowered::skips_nulls_ahead)
}

/// Makes each volatile key a column of `input`, so that the sort and the frames see one value.
/// `projected` has the keys that are columns already.
fn project_volatile_keys(
    call: &mut WindowFunction,
    input: &mut Arc<LogicalPlan>,
    projected: &mut Vec<Expr>,
) -> Result<()> {
    let params = &mut call.params;
    let order_by = params.order_by.iter_mut().map(|key| &mut key.expr);
    for key in params
        .partition_by
        .iter_mut()
        .chain(order_by)
        .filter(|key| key.is_volatile())
    {
        let known = projected.iter().position(|known| known == key);
        let name = format!("__windrow_key_{}", known.unwrap_or(projected.len()));
        if known.is_none() {
            let columns = input.schema().columns().into_iter().map(Expr::Column);
            let columns = columns.chain([key.clone().alias(&name)]).collect();
            *input = Arc::new(LogicalPlan::Projection(Projection::try_new(
                columns,
                Arc::clone(input),
            )?));
            projected.push(key.clone());
        }
        *key = ident(name);
    }
    Ok(())
}

/// The same call as Windrow runs it, if Windrow does.
fn lowered(
    call: &WindowFunction,
    result: &FieldRef,
    schema: &DFSchema,
    settings: Settings,
) -> Result<Option<WindowFunction>> {
    let params = &call.params;
    let lowered = Lowered {
        function: call.fun.clone(),
        filtered: params.filter.is_some(),
        distinct: params.distinct,
        ignore_nulls: params.null_treatment == Some(NullTreatment::IgnoreNulls),
        result: Arc::clone(result),
    };
    let navigates = settings.enabled && lowered.navigation().is_some();
    if Function::behind(&call.fun).is_none() && !navigates && is_settled(call).is_none() {
        let shape = match FrameSpec::new(&params.window_frame) {
            _ if !settings.enabled || params.args.is_empty() => return Ok(None),
            Ok(frame) => frame.shape(),
            Err(_) => FrameShape::Sliding,
        };
        let trial = Call {
            types: params
                .args
                .iter()
                .map(|arg| arg.get_type(schema))
                .collect::<Result<_>>()?,
            constants: params
                .args
                .iter()
                .map(|arg| arg.clone().unalias().as_literal().cloned())
                .collect(),
            shape,
            settings,
            ..lowered.call(&[], &[])
        };
        // An error is raised when the operator is built, where it needs no word of this rule.
        if matches!(lowered.find_kernel(&trial), Ok(None)) {
            return Ok(None);
        }
    }
    let mut call = WindowFunction {
        fun: Arc::new(WindowUDF::from(lowered)).into(),
        params: params.clone(),
    };
    let filter = call.params.filter.take();
    call.params.args.extend(filter.map(|filter| *filter));
    (call.params.distinct, call.params.null_treatment) = (false, None);
    Ok(Some(call))
}
