//! `BlockSortExec`: sorts input whose blocks are in order, holding one block at a time.

use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, ready};

use arrow::array::{ArrayRef, RecordBatch, make_comparator};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlanProperties, PlanProperties};
use futures::{StreamExt, TryStreamExt, stream};

use super::plan_shape::Plan;
use super::sort::{Interleaving, OrderedRows, SortIfNeeded};
use super::unary_exec::UnaryOperator;
use crate::columns::ascending_integers;

/// Over an input of one partition, such as the row groups of a Parquet file.
#[derive(Clone, Debug)]
pub(crate) struct BlockSort {
    pub order: LexOrdering,
    /// For each block but the last, the value of the first key that sorts last in it. The block ends
    /// before the first row past that value, and no later row sorts before any of its own.
    pub block_ends: ArrayRef,
}

impl UnaryOperator for BlockSort {
    const NAME: &'static str = "BlockSortExec";

    fn keys(&self) -> &[PhysicalSortExpr] {
        &self.order
    }

    fn properties(&self, input: &Plan) -> Arc<PlanProperties> {
        let mut known = input.equivalence_properties().clone();
        known.clear_orderings();
        known.add_ordering(self.order.clone());
        Arc::new(PlanProperties::clone(input.properties()).with_eq_properties(known))
    }

    fn execute(
        &self,
        input: &Plan,
        partition: usize,
        context: Arc<TaskContext>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> Result<SendableRecordBatchStream> {
        let splitter = Arc::new(Mutex::new(BlockSplitter {
            input: input.execute(partition, Arc::clone(&context))?.fuse(),
            key: self.order.first().clone(),
            ends: Arc::clone(&self.block_ends),
            next: None,
        }));
        let sort = SortIfNeeded {
            order: self.order.clone(),
            interleaved: Interleaving::Never,
            source: None,
            context,
            sorts: MetricBuilder::new(metrics).counter("sorts", partition),
        };
        let schema = input.schema();
        let blocks = stream::iter(0..=self.block_ends.len()).then(move |block| {
            let splitter = Arc::clone(&splitter);
            let rows = stream::poll_fn(move |cx| {
                let mut splitter = splitter.lock().unwrap_or_else(PoisonError::into_inner);
                splitter.poll_block(block, cx).map(Result::transpose)
            });
            let rows = RecordBatchStreamAdapter::new(Arc::clone(&schema), rows);
            sort.clone().run(Box::pin(rows))
        });
        let sorted = blocks.map_ok(|OrderedRows { rows, .. }| rows).try_flatten();
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            input.schema(),
            sorted,
        )))
    }
}

struct BlockSplitter {
    input: stream::Fuse<SendableRecordBatchStream>,
    key: PhysicalSortExpr,
    ends: ArrayRef,
    /// What is left of the batch in which a block ended.
    next: Option<RecordBatch>,
}

impl BlockSplitter {
    /// The next rows of `block`, or `None` at its end.
    fn poll_block(
        &mut self,
        block: usize,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Option<RecordBatch>>> {
        let batch = match self.next.take() {
            Some(batch) => batch,
            None => match ready!(self.input.poll_next_unpin(cx)) {
                Some(batch) => batch?,
                None => return Poll::Ready(Ok(None)),
            },
        };
        let Some(end) = self.first_row_past(block, &batch)? else {
            return Poll::Ready(Ok(Some(batch)));
        };
        self.next = Some(batch.slice(end, batch.num_rows() - end));
        Poll::Ready(Ok((end > 0).then(|| batch.slice(0, end))))
    }

    fn first_row_past(&self, block: usize, batch: &RecordBatch) -> Result<Option<usize>> {
        let rows = batch.num_rows();
        if block == self.ends.len() || rows == 0 {
            return Ok(None);
        }
        let keys = self.key.expr.evaluate(batch)?.into_array(rows)?;
        let compare = make_comparator(&keys, &self.ends, self.key.options)?;
        let is_past = |row| compare(row, block).is_gt();
        if !is_past(rows - 1) && ascending_integers(&keys, self.key.options, false) {
            return Ok(None);
        }
        Ok((0..rows).find(|&row| is_past(row)))
    }
}
