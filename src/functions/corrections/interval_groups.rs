//! Puts intervals of one length, such as a day and 24 hours, in one group.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::functions_aggregate::first_last::first_value;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, LogicalPlanBuilder, ident};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::interval_order::is_interval;
use crate::functions::key_functions::length_of;

/// Groups by the length of each interval key, and shows one of the group's intervals. On the optimizer's
/// second pass it also sees the groupings that DISTINCT and UNION have become.
#[derive(Debug)]
pub(crate) struct GroupByLength;

impl OptimizerRule for GroupByLength {
    fn name(&self) -> &str {
        "windrow_group_by_length"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Aggregate(old) = &plan else {
            return Ok(Transformed::no(plan));
        };
        let has_interval = |key: &Expr| is_interval(key, old.input.schema());
        if !old.group_expr.iter().any(has_interval) {
            return Ok(Transformed::no(plan));
        }
        let (mut keys, mut calls) = (old.group_expr.clone(), old.aggr_expr.clone());
        let mut outputs = Vec::from_iter(old.schema.columns().into_iter().map(Expr::Column));
        for (place, key) in keys.iter_mut().enumerate() {
            if has_interval(key) {
                let (interval, name) = (key.clone().unalias(), format!("__interval_{place}"));
                let (table, field) = old.schema.qualified_field(place);
                outputs[place] = ident(&name).alias_qualified(table.cloned(), field.name());
                calls.push(first_value(interval.clone(), Vec::new()).alias(name));
                *key = length_of(interval).alias(format!("__length_{place}"));
            }
        }
        let new = LogicalPlan::Aggregate(Aggregate::try_new(old.input.clone(), keys, calls)?);
        let new = LogicalPlanBuilder::from(new).project(outputs)?;
        new.build().map(Transformed::yes)
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }
}
