//! `CheckOrderExec`: turns a false claim of order into an error.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::{ExecutionPlanProperties, PlanProperties};

use super::plan_shape::Plan;
use super::sort::OrderGuard;
use super::unary_exec::UnaryOperator;

/// Passes rows on for as long as they are in the order of these keys.
///
/// It vouches for that order whatever its input says. So a window still finds its order known after
/// a trip to a worker, on which a plan loses what it knew of constants.
#[derive(Clone, Debug)]
pub(crate) struct CheckOrder(pub Vec<PhysicalSortExpr>);

impl UnaryOperator for CheckOrder {
    const NAME: &'static str = "CheckOrderExec";

    fn keys(&self) -> &[PhysicalSortExpr] {
        &self.0
    }

    fn properties(&self, input: &Plan) -> Arc<PlanProperties> {
        let mut known = input.equivalence_properties().clone();
        if let Ok(true) = known.ordering_satisfy(self.0.clone()) {
            return Arc::clone(input.properties());
        }
        known.add_ordering(self.0.clone());
        Arc::new(PlanProperties::clone(input.properties()).with_eq_properties(known))
    }

    fn execute(
        &self,
        input: &Plan,
        partition: usize,
        context: Arc<TaskContext>,
        _: &ExecutionPlanMetricsSet,
    ) -> Result<SendableRecordBatchStream> {
        Ok(OrderGuard::new(self.0.clone()).watch(input.execute(partition, context)?))
    }
}
