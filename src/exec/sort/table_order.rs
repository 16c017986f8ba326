//! The order of a table in memory, which is checked once and then remembered.
//!
//! An Arrow array never changes. So a finding holds for as long as a table has the very same arrays,
//! and an INSERT, an UPDATE or a new table of the same name is checked anew.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::SortOptions;
use datafusion::common::Result;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::filter::FilterExec;

use super::order_search::{OrderSearch, TASK_ROWS};
use crate::columns::ArrayIdentities;
use crate::exec::plan_shape::{Plan, on_input, partition_count};
use crate::exec::source_order_exec::SourceOrderExec;

/// So many findings are kept. The one that has gone unused for longest makes room.
const MOST_FINDINGS: usize = 64;

struct Finding {
    arrays: ArrayIdentities,
    options: Vec<SortOptions>,
    is_in_order: bool,
}

fn findings() -> MutexGuard<'static, VecDeque<Finding>> {
    static FINDINGS: Mutex<VecDeque<Finding>> = Mutex::new(VecDeque::new());
    FINDINGS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sort keys that are columns of a table in memory.
pub(super) struct TableKeys<'a> {
    table: &'a MemorySourceConfig,
    /// The place of each key among the table's columns, and how it is to be sorted.
    columns: Vec<usize>,
    options: Vec<SortOptions>,
    /// Whether the plan may give only some of the table's rows.
    pub is_filtered: bool,
}

impl<'a> TableKeys<'a> {
    /// `None` unless `plan` gives the rows of such a table as they are stored, in one stream.
    pub fn of(mut plan: &'a Plan, order: &[PhysicalSortExpr]) -> Option<Self> {
        (partition_count(plan) == 1).then_some(())?;
        let mut keys = Vec::from_iter(order.iter().map(|key| Arc::clone(&key.expr)));
        let mut is_filtered = false;
        let table: &MemorySourceConfig = loop {
            if let Some(scan) = plan.downcast_ref::<DataSourceExec>() {
                break scan.data_source().downcast_ref()?;
            }
            if let Some(source) = plan.downcast_ref::<SourceOrderExec>() {
                plan = source.number().is_none().then(|| source.input())?;
                continue;
            }
            let below = keys.iter().map(|key| on_input(plan, key));
            keys = below.collect::<Option<_>>()?;
            is_filtered |= plan.is::<FilterExec>();
            plan = plan.children().first()?;
        };
        let columns = keys.iter().map(|key| {
            let place = key.downcast_ref::<Column>()?.index();
            Some(table.projection().as_ref().map_or(place, |all| all[place]))
        });
        Some(Self {
            table,
            columns: columns.collect::<Option<_>>()?,
            options: order.iter().map(|key| key.options).collect(),
            is_filtered,
        })
    }

    pub async fn is_in_order(&self, threads: usize) -> Result<bool> {
        if let Some(is_in_order) = self.remembered() {
            return Ok(is_in_order);
        }
        let is_in_order = self.check(threads).await?;
        let mut findings = findings();
        findings.retain(|finding| finding.arrays.are_alive());
        findings.truncate(MOST_FINDINGS - 1);
        findings.push_front(Finding {
            arrays: ArrayIdentities::new(self.arrays()),
            options: self.options.clone(),
            is_in_order,
        });
        Ok(is_in_order)
    }

    fn batches(&self) -> impl Iterator<Item = &RecordBatch> {
        self.table.partitions().iter().flatten()
    }

    fn arrays(&self) -> impl Iterator<Item = &ArrayRef> {
        let keys = |batch| (self.columns.iter()).map(move |&key| RecordBatch::column(batch, key));
        self.batches().flat_map(keys)
    }

    fn remembered(&self) -> Option<bool> {
        let mut findings = findings();
        let is_own =
            |found: &Finding| found.options == self.options && found.arrays.are(self.arrays());
        let place = findings.iter().position(is_own)?;
        let finding = findings.remove(place)?;
        let is_in_order = finding.is_in_order;
        findings.push_front(finding);
        Some(is_in_order)
    }

    async fn check(&self, threads: usize) -> Result<bool> {
        let key =
            |(&column, &options)| PhysicalSortExpr::new(Arc::new(Column::new("", column)), options);
        let order = self.columns.iter().zip(&self.options).map(key).collect();
        let mut search = OrderSearch::new(vec![order], threads);
        for batch in self.batches() {
            for from in (0..batch.num_rows()).step_by(TASK_ROWS) {
                search.push(&batch.slice(from, TASK_ROWS.min(batch.num_rows() - from)))?;
            }
            if !search.has_candidates() {
                break;
            }
        }
        Ok((search.finish().await?).is_some_and(|(_, sequence)| sequence.is_sorted()))
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::Int64Array;

    use super::*;

    #[tokio::test]
    async fn a_finding_is_kept_and_the_table_is_not() {
        let column: ArrayRef = Arc::new(Int64Array::from(vec![1, 2, 2, 5]));
        let batch = RecordBatch::try_from_iter([("t", Arc::clone(&column))]).unwrap();
        let schema = batch.schema();
        let plan: Plan = MemorySourceConfig::try_new_exec(&[vec![batch]], schema, None).unwrap();
        let key = PhysicalSortExpr::new_default(Arc::new(Column::new("t", 0)));
        for (key, is_in_order) in [(key.clone().asc(), true), (key.desc(), false)] {
            let keys = TableKeys::of(&plan, &[key]).unwrap();
            assert_eq!(keys.remembered(), None);
            assert_eq!(keys.is_in_order(1).await.unwrap(), is_in_order);
            assert_eq!(keys.remembered(), Some(is_in_order));
        }
        drop(plan);
        assert_eq!(Arc::strong_count(&column), 1);
    }
}
