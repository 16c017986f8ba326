//! The logical rule that keeps a LIMIT from choosing among a table's files.
//!
//! Told of a limit, a listing stops at whichever files it meets first, not at the first by name.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{LogicalPlan, TableScan};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

use super::inspect::any_node;
use super::row_numbers::reads_in_order;
use crate::functions::Settings;

#[derive(Debug)]
pub(crate) struct ListAllFiles;

impl OptimizerRule for ListAllFiles {
    fn name(&self) -> &str {
        "windrow_list_all"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let limited = |node: &LogicalPlan| matches!(node, LogicalPlan::TableScan(scan) if is_limited_listing(scan));
        let ordered = |node: &LogicalPlan| matches!(node, LogicalPlan::Window(window) if window.window_expr.iter().any(reads_in_order));
        if !(any_node(&plan, limited)?
            && (Settings::of(&config.options()).keep_source_order || any_node(&plan, ordered)?))
        {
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
