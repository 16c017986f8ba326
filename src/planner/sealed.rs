//! Keeps DataFusion's rules from dealing out, re-splitting or unsorting a part of the plan.

use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs, StatisticsContext,
};

use super::ordering::{Plan, keep_scan_order, with_input};
use crate::exec::{SourceOrderExec, WindrowExec};

/// A finished plan, which looks like a leaf until [`Unseal`] has run.
#[derive(Debug)]
pub(super) struct Sealed(Plan);

pub(super) fn seal(plan: Plan) -> Plan {
    if plan.is::<Sealed>() {
        plan
    } else {
        Arc::new(Sealed(plan))
    }
}

impl DisplayAs for Sealed {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Sealed: {}", self.0.name())
    }
}

impl ExecutionPlan for Sealed {
    fn name(&self) -> &'static str {
        "Sealed"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.0.execute(partition, context)
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        StatisticsContext::new().compute(self.0.as_ref(), args)
    }
}

/// Runs just after `EnsureRequirements`.
#[derive(Debug)]
pub(super) struct Unseal;

impl PhysicalOptimizerRule for Unseal {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        plan.transform_down(|node| {
            Ok(match node.downcast_ref::<Sealed>() {
                Some(Sealed(inner)) => Transformed::yes(Arc::clone(inner)),
                None => Transformed::no(node),
            })
        })
        .data()
    }

    fn name(&self) -> &str {
        "windrow_unseal"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Runs last, since rules that rebuild a scan may let its partitions take each other's files again.
#[derive(Debug)]
pub(super) struct Pin;

impl PhysicalOptimizerRule for Pin {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        plan.transform_down(|node| match node.is::<SourceOrderExec>() {
            true => node.map_children(keep_scan_order),
            false => Ok(Transformed::no(node)),
        })?
        .data
        .transform_up(|node| {
            Ok(without_numbering(&node)
                .transpose()?
                .map_or(Transformed::no(node), Transformed::yes))
        })
        .data()
    }

    fn name(&self) -> &str {
        "windrow_pin"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Row numbers that only vouch for the order of one window, and are dropped after it, need no values.
fn without_numbering(node: &Plan) -> Option<Result<Plan>> {
    let projection = node.downcast_ref::<ProjectionExec>()?;
    let window = projection
        .input()
        .downcast_ref::<WindrowExec>()
        .filter(|window| !window.reads_order())?;
    let (place, blank) = window.input().downcast_ref::<SourceOrderExec>()?.blank()?;
    let mut read = projection
        .expr()
        .iter()
        .flat_map(|output| collect_columns(&output.expr));
    read.all(|column| column.index() != place)
        .then(|| with_input(node, with_input(projection.input(), Arc::new(blank))?))
}
