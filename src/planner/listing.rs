//! The logical rule that keeps a LIMIT from choosing among a table's files.
//!
//! Told of a limit, a listing stops at whichever files it meets first, not at the first by name.

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{LogicalPlan, TableScan};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

use super::numbering::reads_in_order;
use crate::functions::Settings;

#[derive(Debug)]
pub(super) struct ListAll;

impl OptimizerRule for ListAll {
    fn name(&self) -> &str {
        "windrow_list_all"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let (mut ordered, mut limited) = (Settings::of(&config.options()).keep_source_order, false);
        plan.apply_with_subqueries(|node| {
            match node {
                LogicalPlan::Window(window) => {
                    ordered |= window.window_expr.iter().any(reads_in_order)
                }
                LogicalPlan::TableScan(scan) => limited |= is_limited_listing(scan),
                _ => {}
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        if !(ordered && limited) {
            return Ok(Transformed::no(plan));
        }
        plan.transform_up_with_subqueries(|node| {
            Ok(match node {
                LogicalPlan::TableScan(mut scan) if is_limited_listing(&scan) => {
                    scan.fetch = None;
                    Transformed::yes(LogicalPlan::TableScan(scan))
                }
                node => Transformed::no(node),
            })
        })
    }
}

fn is_limited_listing(scan: &TableScan) -> bool {
    scan.fetch.is_some()
        && source_as_provider(&scan.source).is_ok_and(|table| table.is::<ListingTable>())
}
