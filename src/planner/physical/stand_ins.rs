//! Puts [stand-ins](crate::functions::vector_exprs) for slow expressions in the nodes around a window.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateInputMode};
use datafusion::physical_plan::projection::ProjectionExec;

use crate::exec::plan_shape::Plan;
use crate::functions::vector_exprs::{faster_total, with_stand_ins};

pub(super) fn with_faster_expressions(node: Plan) -> Result<Plan> {
    let new = match (node.downcast_ref(), node.downcast_ref()) {
        (Some(projection), _) => faster_projection(projection)?,
        (_, Some(aggregate)) => faster_aggregate(aggregate)?,
        _ => None,
    };
    Ok(new.unwrap_or(node))
}

/// `None` if nothing changes, or DataFusion would know less of the results.
fn faster_projection(old: &ProjectionExec) -> Result<Option<Plan>> {
    let (schema, mut outputs, mut has_changed) = (old.input().schema(), old.expr().to_vec(), false);
    for output in &mut outputs {
        let fast = with_stand_ins(Arc::clone(&output.expr), &schema)?;
        (output.expr, has_changed) = (fast.data, has_changed || fast.transformed);
    }
    if !has_changed {
        return Ok(None);
    }
    let new = ProjectionExec::try_new(outputs, Arc::clone(old.input()))?;
    let known = |plan: &ProjectionExec| {
        let properties = plan.properties();
        let (equivalences, partitioning) = (&properties.eq_properties, &properties.partitioning);
        (
            plan.schema(),
            equivalences.to_string(),
            partitioning.to_string(),
        )
    };
    Ok((known(&new) == known(old)).then(|| Arc::new(new) as Plan))
}

/// Only the stage that reads rows evaluates arguments. Ordered aggregates stay as they are.
fn faster_aggregate(old: &AggregateExec) -> Result<Option<Plan>> {
    if old.mode().input_mode() != AggregateInputMode::Raw {
        return Ok(None);
    }
    let (schema, mut calls, mut has_changed) =
        (old.input().schema(), old.aggr_expr().to_vec(), false);
    for call in &mut calls {
        if old.group_expr().is_true_no_grouping()
            && call.order_bys().is_empty()
            && let Some(new) = faster_total(call, &schema)?
        {
            (*call, has_changed) = (Arc::new(new), true);
            continue;
        }
        let fast = |arg| Ok(with_stand_ins(arg, &schema)?.data);
        let args = call
            .expressions()
            .into_iter()
            .map(fast)
            .collect::<Result<Vec<_>>>()?;
        if args != call.expressions()
            && call.order_bys().is_empty()
            && !call.is_reversed()
            && let Some(new) = call.with_new_expressions(args, Vec::new())
        {
            (*call, has_changed) = (Arc::new(new), true);
        }
    }
    Ok(has_changed.then(|| Arc::new(old.with_new_aggr_exprs(calls)) as Plan))
}
