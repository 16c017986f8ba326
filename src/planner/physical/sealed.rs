//! Keeps DataFusion's rules from dealing out, re-splitting or unsorting a part of the plan.

use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs, StatisticsContext,
};

use crate::exec::plan_shape::Plan;

/// A finished plan, which looks like a leaf until [`Unseal`] has run.
#[derive(Debug)]
pub(super) struct SealedPlan(Plan);

pub(super) fn seal(plan: Plan) -> Plan {
    if plan.is::<SealedPlan>() {
        plan
    } else {
        Arc::new(SealedPlan(plan))
    }
}

impl DisplayAs for SealedPlan {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "SealedPlan: {}", self.0.name())
    }
}

impl ExecutionPlan for SealedPlan {
    fn name(&self) -> &'static str {
        "SealedPlan"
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
pub(crate) struct Unseal;

impl PhysicalOptimizerRule for Unseal {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        plan.transform_down(|node| {
            Ok(match node.downcast_ref::<SealedPlan>() {
                Some(SealedPlan(inner)) => Transformed::yes(Arc::clone(inner)),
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
