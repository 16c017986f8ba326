//! `ForgetExec`: hides facts from which DataFusion would draw false conclusions.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::filter_pushdown::ChildFilterDescription;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, PlanProperties};

use super::unary_exec::UnaryOperator;

/// Passes rows on, without saying which columns are constant or equal, and if asked, without
/// saying in which order they are.
#[derive(Clone, Debug)]
pub(crate) struct Forget {
    pub order_too: bool,
}

impl UnaryOperator for Forget {
    const NAME: &'static str = "ForgetExec";

    fn properties(&self, input: &Arc<dyn ExecutionPlan>) -> Arc<PlanProperties> {
        let known = input.equivalence_properties();
        let orderings = known.oeq_class().iter().filter(|_| !self.order_too);
        let kept = EquivalenceProperties::new_with_orderings(input.schema(), orderings.cloned());
        Arc::new(PlanProperties::clone(input.properties()).with_eq_properties(kept))
    }

    fn pushed_filters(
        &self,
        filters: &[Arc<dyn PhysicalExpr>],
        input: &Arc<dyn ExecutionPlan>,
    ) -> Result<ChildFilterDescription> {
        ChildFilterDescription::from_child(filters, input)
    }
}
