//! The analyzer's rule that drops the sorts whose order nothing can see.
//!
//! Windrow has DataFusion keep the ORDER BY of every subquery, so that a window can follow it. This
//! rule takes out those beneath a join, a GROUP BY or another sort, which would lose their order.

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::{Expr, LogicalPlan, Sort};
use datafusion::optimizer::AnalyzerRule;

use super::inspect::any_node;

#[derive(Debug)]
pub(crate) struct DropUnseenSorts;

impl AnalyzerRule for DropUnseenSorts {
    fn name(&self) -> &str {
        "windrow_unsort"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        match any_node(&plan, |node| matches!(node, LogicalPlan::Sort(_)))? {
            true => {
                let plan = plan.transform_up_with_subqueries(with_own_sort_keys)?;
                without_unseen_sorts(plan.data, true).data()
            }
            false => Ok(plan),
        }
    }
}

/// In `(SELECT a.id FROM a JOIN b ... ORDER BY id)`, DataFusion takes `id` for a column of the query
/// around it, if that has one. SQL takes the subquery's own result column.
fn with_own_sort_keys(mut plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match &mut plan {
        LogicalPlan::Sort(Sort { expr, input, .. }) => {
            // Nobody sorts by an outer column alone, since that is the same in every row.
            let is_alone = expr.len() == 1;
            for key in expr {
                if let Expr::OuterReferenceColumn(_, outer) = &key.expr
                    && let Ok(own) =
                        (input.schema()).qualified_field_with_unqualified_name(&outer.name)
                    && (is_alone || input.schema().has_column(outer))
                {
                    key.expr = Expr::Column(own.into());
                }
            }
        }
        LogicalPlan::Subquery(subquery) if !subquery.outer_ref_columns.is_empty() => {
            let left = subquery.subquery.all_out_ref_exprs();
            (subquery.outer_ref_columns).retain(|column| left.contains(column));
        }
        _ => return Ok(Transformed::no(plan)),
    }
    Ok(Transformed::yes(plan))
}

/// `seen` says whether the order of `plan`'s rows reaches a window, a limit or the result.
#[recursive::recursive]
fn without_unseen_sorts(plan: LogicalPlan, seen: bool) -> Result<Transformed<LogicalPlan>> {
    use LogicalPlan::*;
    let input_is_seen = match &plan {
        Sort(self::Sort {
            input, fetch: None, ..
        }) if !seen => {
            let input = without_unseen_sorts(input.as_ref().clone(), false)?;
            return Ok(Transformed::yes(input.data));
        }
        Sort(_) | Join(_) | Aggregate(_) | Distinct(_) | Subquery(_) => false,
        Projection(_) | Filter(_) | SubqueryAlias(_) | Unnest(_) | Union(_) => seen,
        _ => true,
    };
    plan.map_subqueries(|subquery| without_unseen_sorts(subquery, false))?
        .transform_sibling(|plan| {
            plan.map_children(|input| without_unseen_sorts(input, input_is_seen))
        })
}
