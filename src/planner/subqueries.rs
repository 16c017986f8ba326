//! The analyzer's rule that takes needless sorts out of correlated subqueries.
//!
//! Windrow has DataFusion keep the ORDER BY of every subquery, for windows to follow. But DataFusion
//! cannot turn a correlated subquery into a join across a sort.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{LogicalPlan, Sort, Subquery};
use datafusion::optimizer::AnalyzerRule;

#[derive(Debug)]
pub(super) struct Unsort;

impl AnalyzerRule for Unsort {
    fn name(&self) -> &str {
        "windrow_unsort"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        plan.transform_up_with_subqueries(|plan| match plan {
            LogicalPlan::Subquery(node) if !node.outer_ref_columns.is_empty() => {
                let unsorted = Arc::unwrap_or_clone(node.subquery).transform_down(unsorted)?;
                Ok(Transformed::yes(LogicalPlan::Subquery(Subquery {
                    subquery: Arc::new(unsorted.data),
                    ..node
                })))
            }
            plan => Ok(Transformed::no(plan)),
        })
        .data()
    }
}

fn unsorted(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    Ok(match plan {
        LogicalPlan::Sort(Sort {
            input, fetch: None, ..
        }) => Transformed {
            transformed: true,
            ..unsorted(Arc::unwrap_or_clone(input))?
        },
        // These depend on the order of their input.
        LogicalPlan::Limit(_) | LogicalPlan::Window(_) => {
            Transformed::new(plan, false, TreeNodeRecursion::Jump)
        }
        plan => Transformed::no(plan),
    })
}
