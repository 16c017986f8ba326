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
        if !any_node(&plan, |node| matches!(node, LogicalPlan::Subquery(_)))? {
            return Ok(plan);
        }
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

/// Looks in subqueries too. That costs less than a rewrite that changes nothing.
pub(super) fn any_node(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> bool) -> Result<bool> {
    let end = plan.apply_with_subqueries(|node| match test(node) {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    })?;
    Ok(end == TreeNodeRecursion::Stop)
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
