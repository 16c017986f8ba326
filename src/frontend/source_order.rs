//! Gives the rows of a query in the order of their source, even where a window has sorted them.
//!
//! The rows are numbered below the windows. Those that come out in order are passed on as they come,
//! so the usual case costs a comparison a row.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch, RecordBatchOptions};
use arrow::compute::interleave;
use arrow::datatypes::{Schema, SchemaRef, UInt64Type};
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNode;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt, stream};

use crate::columns::compacted;
use crate::exec::memory::bytes_of;
use crate::planner::{has_window, in_source_order, numbered};

pub struct SourceOrder {
    /// The plan to run in place of the query's.
    pub plan: LogicalPlan,
    /// The index of the column that it has for the rows' numbers.
    number: Option<usize>,
}

impl SourceOrder {
    /// The rows of a feed are left as they come, since one that is held back might never be let go.
    pub fn of(plan: LogicalPlan) -> Result<Self> {
        let may_reorder = |expr: &Expr| {
            Ok(matches!(expr, Expr::WindowFunction(call)
                if !call.params.order_by.is_empty() || !call.params.partition_by.is_empty()))
        };
        let reorders = plan.exists(|node| match node {
            LogicalPlan::Window(window) => window
                .window_expr
                .iter()
                .try_fold(false, |any, expr| Ok(any || expr.exists(may_reorder)?)),
            _ => Ok(false),
        })?;
        if !reorders || crate::files::reads_feed(&plan)? {
            return Ok(Self { plan, number: None });
        }
        let plan = Arc::new(plan);
        let (plan, number) = match has_window(&plan) {
            true => numbered(&plan).map(|(plan, number)| (plan, Some(number)))?,
            false => (in_source_order(&plan)?, None),
        };
        Ok(Self {
            number: number
                .map(|number| plan.schema().index_of_column(&number))
                .transpose()?,
            plan: Arc::unwrap_or_clone(plan),
        })
    }

    /// The schema of the query's result, from that of [`Self::plan`].
    pub fn schema(&self, planned: &Schema) -> Result<SchemaRef> {
        Ok(Arc::new(planned.project(&self.own_columns(planned))?))
    }

    fn own_columns(&self, planned: &Schema) -> Vec<usize> {
        (0..planned.fields().len())
            .filter(|&index| Some(index) != self.number)
            .collect()
    }

    /// The query's result, from that of [`Self::plan`].
    pub fn restore(
        &self,
        mut input: SendableRecordBatchStream,
        task: &TaskContext,
    ) -> Result<SendableRecordBatchStream> {
        let Some(number) = self.number else {
            return Ok(input);
        };
        let (others, schema) = (
            self.own_columns(&input.schema()),
            self.schema(&input.schema())?,
        );
        let mut held = HeldRows {
            batches: Vec::new(),
            number,
            others,
            schema: Arc::clone(&schema),
            next: 1,
            batch_size: task.session_config().batch_size(),
            memory: MemoryConsumer::new("source order").register(task.memory_pool()),
        };
        let mut has_ended = false;
        let parts = stream::poll_fn(move |cx| {
            if has_ended {
                return None.into();
            }
            input.poll_next_unpin(cx).map(|batch| {
                has_ended = batch.is_none();
                Some(match batch {
                    Some(batch) => batch.and_then(|batch| held.push(batch)),
                    None => held.finish(),
                })
            })
        });
        let batches = parts
            .map_ok(|batches| stream::iter(batches).map(Result::<_>::Ok))
            .try_flatten();
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
    }
}

/// The batches that came before their turn, or were not in order.
struct HeldRows {
    batches: Vec<RecordBatch>,
    /// The indexes of the column of numbers, and of the others.
    number: usize,
    others: Vec<usize>,
    schema: SchemaRef,
    /// The number of the first row that has not been passed on.
    next: u64,
    batch_size: usize,
    memory: MemoryReservation,
}

impl HeldRows {
    fn numbers<'a>(&self, batch: &'a RecordBatch) -> &'a [u64] {
        batch
            .column(self.number)
            .as_primitive::<UInt64Type>()
            .values()
    }

    /// Gives the batch back if its rows are the next ones.
    fn push(&mut self, batch: RecordBatch) -> Result<Vec<RecordBatch>> {
        let differences = self
            .numbers(&batch)
            .iter()
            .zip(self.next..)
            .fold(0, |any, (found, due)| any | (found ^ due));
        if differences == 0 {
            self.next += batch.num_rows() as u64;
            return Ok(vec![batch.project(&self.others)?]);
        }
        self.memory.try_grow(bytes_of(batch.columns()))?;
        self.batches.push(batch);
        Ok(Vec::new())
    }

    fn finish(&mut self) -> Result<Vec<RecordBatch>> {
        const ABSENT: (u32, u32) = (u32::MAX, 0);
        let batches = std::mem::take(&mut self.batches);
        let rows = || {
            let each = batches.iter().zip(0u32..).map(|(batch, index)| {
                let numbers = self.numbers(batch).iter().zip(0u32..);
                numbers.map(move |(&number, row)| (number, (index, row)))
            });
            each.flatten()
        };
        let (count, last) = rows().fold((0, 0), |(count, last), (number, _)| {
            (count + 1, number.max(last))
        });
        let span = (last + 1).saturating_sub(self.next) as usize;
        // A filter above the windows leaves gaps among the numbers. Unless they are many, each row goes straight to its place.
        let mut places = vec![ABSENT; if span <= 4 * count { span } else { 0 }];
        if places.is_empty() {
            let mut sorted = Vec::from_iter(rows());
            sorted.sort_unstable();
            places.extend(sorted.into_iter().map(|(_, place)| place));
        } else {
            rows().for_each(|(number, place)| places[(number - self.next) as usize] = place);
            places.retain(|&place| place != ABSENT);
        }
        let columns = self.others.iter().map(|&column| {
            Vec::from_iter(batches.iter().map(|batch| batch.column(column).as_ref()))
        });
        let columns: Vec<Vec<&dyn Array>> = columns.collect();
        let gather = |places: &[(u32, u32)]| {
            let places = Vec::from_iter(
                places
                    .iter()
                    .map(|&(batch, row)| (batch as usize, row as usize)),
            );
            let arrays = columns
                .iter()
                .map(|parts| compacted(interleave(parts, &places)?, 0));
            let rows = RecordBatchOptions::new().with_row_count(Some(places.len()));
            Ok(RecordBatch::try_new_with_options(
                Arc::clone(&self.schema),
                arrays.collect::<Result<_>>()?,
                &rows,
            )?)
        };
        places.chunks(8 * self.batch_size).map(gather).collect()
    }
}
