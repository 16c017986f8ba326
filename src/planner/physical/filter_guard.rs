//! Keeps DataFusion from pushing a filter down onto the wrong table's column.
//!
//! On its way down a filter is bound to each node's columns by name. Above a join, two columns can
//! have the same name, and the first is then taken for both.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::filter_pushdown::ChildFilterDescription;

use crate::exec::UnaryOperator;
use crate::exec::plan_shape::Plan;

/// One of DataFusion's two rules that push filters down, run with a guard on each node whose
/// columns' names are not unique.
#[derive(Debug)]
pub(crate) struct GuardedFilterPushdown(pub Arc<dyn PhysicalOptimizerRule + Send + Sync>);

impl PhysicalOptimizerRule for GuardedFilterPushdown {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let guarded = plan.transform_up(|node| {
            Ok(
                match unambiguous_columns(&node).len() < node.schema().fields().len() {
                    true => Transformed::yes(AmbiguousNames.over(node)),
                    false => Transformed::no(node),
                },
            )
        })?;
        let pushed = self.0.optimize(guarded.data, config)?;
        if !guarded.transformed {
            return Ok(pushed);
        }
        let unguard = |node| {
            Ok(Transformed::yes(Arc::clone(AmbiguousNames::removed_from(
                &node,
            ))))
        };
        pushed.transform_up(unguard).data()
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}

/// The columns that share their name with no other.
fn unambiguous_columns(plan: &Plan) -> HashSet<usize> {
    let schema = plan.schema();
    let mut names = Vec::from_iter(schema.fields().iter().map(|field| field.name()).zip(0..));
    names.sort_unstable();
    let by_name = names.chunk_by(|(one, _), (other, _)| one == other);
    let unique = by_name.filter(|columns| columns.len() == 1);
    unique.map(|columns| columns[0].1).collect()
}

/// Stops each filter that reads a column whose name is ambiguous.
#[derive(Clone, Debug)]
struct AmbiguousNames;

impl UnaryOperator for AmbiguousNames {
    const NAME: &'static str = "AmbiguousNamesExec";

    fn pushed_filters(
        &self,
        filters: &[Arc<dyn PhysicalExpr>],
        input: &Plan,
    ) -> Result<ChildFilterDescription> {
        let allowed = unambiguous_columns(input);
        ChildFilterDescription::from_child_with_allowed_indices(filters, allowed, input)
    }
}
