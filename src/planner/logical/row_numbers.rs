//! A window with no ORDER BY is ordered by the number of each row in its source.
//!
//! As a column, that order survives shuffles, sorts and other windows. A moving frame that meets none
//! of those does without.

use std::any::Any;
use std::sync::Arc;

use arrow::array::{ArrayRef, UInt64Array};
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, Result};
use datafusion::functions_aggregate::{
    array_agg::ArrayAgg, nth_value::NthValueAgg, string_agg::StringAgg,
};
use datafusion::functions_window::{
    cume_dist::CumeDist, lead_lag::WindowShift, nth_value::NthValue, ntile::Ntile, rank::Rank,
    row_number::RowNumber,
};
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::function::{PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{
    Expr, Filter, LogicalPlan, LogicalPlanBuilder, PartitionEvaluator, Projection, Signature,
    SubqueryAlias, TypeSignature, Volatility, Window, WindowFrame, WindowFrameBound,
    WindowFrameUnits, WindowFunctionDefinition, WindowUDF, WindowUDFImpl,
};

use super::inspect::call_of;
use crate::functions::Function;

const COLUMN: &str = "__windrow_row";

/// Numbers rows as they come. The physical rule replaces its node by one that reads in order.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct SourceRow;

impl SourceRow {
    pub fn is(udf: &WindowUDF) -> bool {
        (udf.inner().as_ref() as &dyn Any).is::<Self>()
    }
}

impl WindowUDFImpl for SourceRow {
    fn name(&self) -> &str {
        "source_row"
    }

    fn signature(&self) -> &Signature {
        static SIGNATURE: Signature = Signature {
            type_signature: TypeSignature::Nullary,
            volatility: Volatility::Immutable,
            parameter_names: None,
        };
        &SIGNATURE
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        Ok(Field::new(args.name(), DataType::UInt64, false).into())
    }

    fn partition_evaluator(
        &self,
        _: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        Ok(Box::new(Self))
    }
}

impl PartitionEvaluator for SourceRow {
    fn evaluate_all(&mut self, _: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        Ok(Arc::new(UInt64Array::from_iter_values(1..=rows as u64)))
    }
}

fn is_unordered(call: &WindowFunction) -> bool {
    call.params
        .order_by
        .iter()
        .all(|key| key.expr.as_literal().is_some())
}

pub(super) fn is_whole(frame: &WindowFrame) -> bool {
    frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded()
}

/// Without an order all rows are peers, so a frame of peers is the whole partition.
pub(super) fn settle_frame(call: &mut WindowFunction) {
    let frame = &call.params.window_frame;
    let at_peers =
        |bound: &WindowFrameBound| bound.is_unbounded() || *bound == WindowFrameBound::CurrentRow;
    if is_unordered(call)
        && frame.units != WindowFrameUnits::Rows
        && at_peers(&frame.start_bound)
        && at_peers(&frame.end_bound)
    {
        call.params.window_frame = WindowFrame::new(None);
    }
}

/// Whether the call has no order, and its result depends on one.
pub(super) fn follows_source(call: &WindowFunction) -> bool {
    let frame = &call.params.window_frame;
    if !is_unordered(call) || frame.units != WindowFrameUnits::Rows {
        return false;
    }
    let moving = !is_whole(frame) || Function::behind(&call.fun).is_some();
    match &call.fun {
        WindowFunctionDefinition::AggregateUDF(udf) => {
            let udf: &dyn Any = udf.inner().as_ref();
            moving || udf.is::<ArrayAgg>() || udf.is::<StringAgg>() || udf.is::<NthValueAgg>()
        }
        WindowFunctionDefinition::WindowUDF(udf) => {
            let udf: &dyn Any = udf.inner().as_ref();
            // An order would break the ties that a rank counts.
            let ranks = udf.is::<Rank>() || udf.is::<CumeDist>();
            let by_place = udf.is::<RowNumber>()
                || udf.is::<WindowShift>()
                || udf.is::<NthValue>()
                || udf.is::<Ntile>();
            by_place || moving && !ranks
        }
    }
}

/// The plan with a column that numbers its rows. Windows reorder rows, so they are numbered below
/// the lowest one.
pub(crate) fn numbered(plan: &Arc<LogicalPlan>) -> Result<(Arc<LogicalPlan>, Column)> {
    let plan = match plan.as_ref() {
        LogicalPlan::Window(window) if window.window_expr.iter().any(is_numbering) => {
            plan.as_ref().clone()
        }
        LogicalPlan::Window(window) => LogicalPlan::Window(Window::try_new(
            window.window_expr.clone(),
            numbered(&window.input)?.0,
        )?),
        LogicalPlan::Projection(projection) if has_window(&projection.input) => {
            let (input, row) = numbered(&projection.input)?;
            let mut exprs = projection.expr.clone();
            if !projection.schema.has_column_with_unqualified_name(COLUMN) {
                exprs.push(Expr::Column(row));
            }
            LogicalPlan::Projection(Projection::try_new(exprs, input)?)
        }
        LogicalPlan::Filter(filter) if has_window(&filter.input) => LogicalPlan::Filter(
            Filter::try_new(filter.predicate.clone(), numbered(&filter.input)?.0)?,
        ),
        LogicalPlan::SubqueryAlias(alias) if has_window(&alias.input) => {
            LogicalPlan::SubqueryAlias(SubqueryAlias::try_new(
                numbered(&alias.input)?.0,
                alias.alias.clone(),
            )?)
        }
        _ => {
            let number = Expr::from(WindowFunction::new(
                Arc::new(WindowUDF::from(SourceRow)),
                vec![],
            ));
            LogicalPlan::Window(Window::try_new(
                vec![number.alias(COLUMN)],
                in_source_order(plan)?,
            )?)
        }
    };
    let row = plan
        .schema()
        .qualified_field_with_unqualified_name(COLUMN)?
        .into();
    Ok((Arc::new(plan), row))
}

/// The same rows, where the windows beneath a LIMIT, a UNION or an `unnest` give theirs in the order
/// of their own source.
pub(crate) fn in_source_order(plan: &Arc<LogicalPlan>) -> Result<Arc<LogicalPlan>> {
    fn sorted(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
        use LogicalPlan::*;
        if has_window(&plan) {
            let columns = plan.schema().columns().into_iter().map(Expr::Column);
            let (numbered, row) = numbered(&Arc::new(plan))?;
            let by_row = LogicalPlanBuilder::from(numbered).sort_by([Expr::Column(row)])?;
            return by_row.project(columns)?.build().map(Transformed::yes);
        }
        match plan {
            Projection(_) | Filter(_) | SubqueryAlias(_) | Limit(_) | Union(_) | Unnest(_) => {
                plan.map_children(sorted)
            }
            _ => Ok(Transformed::no(plan)),
        }
    }
    let sorted = sorted(plan.as_ref().clone())?;
    Ok(match sorted.transformed {
        true => Arc::new(sorted.data),
        false => Arc::clone(plan),
    })
}

/// Whether the window expression reads rows in the order of their source.
pub(super) fn reads_in_order(expr: &Expr) -> bool {
    is_numbering(expr) || call_of(expr).is_some_and(follows_source)
}

fn is_numbering(expr: &Expr) -> bool {
    matches!(call_of(expr).map(|call| &call.fun), Some(WindowFunctionDefinition::WindowUDF(udf)) if SourceRow::is(udf))
}

/// Whether a window is at the top of `plan`, or beneath only projections, filters and aliases.
pub(crate) fn has_window(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Window(_) => true,
        LogicalPlan::Projection(Projection { input, .. })
        | LogicalPlan::Filter(Filter { input, .. })
        | LogicalPlan::SubqueryAlias(SubqueryAlias { input, .. }) => has_window(input),
        _ => false,
    }
}
