//! DataFusion's own sort, for input that may not fit in memory.

use std::future::ready;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt64Array};
use arrow::compute::take;
use datafusion::common::Result;
use datafusion::common::utils::memory::get_record_batch_memory_size;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt};

use crate::columns::compacted;
use crate::exec::memory::{bytes_of, memory_limit, reserve_up_to};
use crate::exec::stream_plan::{as_plan, round_robin};

pub(super) fn spilling_sort(
    input: SendableRecordBatchStream,
    order: LexOrdering,
    threads: usize,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    // Sorts that share a tight pool starve each other, and a sort's merge takes all that it finds.
    // So there is one sort, and room for the operators above is set aside until its merge has begun.
    if let Some(limit) = memory_limit(&context) {
        let spare = MemoryConsumer::new("WindrowExec spare").register(context.memory_pool());
        let free = limit.saturating_sub(context.memory_pool().reserved());
        reserve_up_to(&spare, free / 4);
        let schema = input.schema();
        let parts = input.and_then(move |batch| ready(small_batches(&batch, free / 32)));
        let parts = parts.map_ok(|parts| futures::stream::iter(parts).map(Ok));
        let input = RecordBatchStreamAdapter::new(schema, parts.try_flatten());
        let sort = SortExec::new(order, as_plan(Box::pin(input))?);
        let sorted = sort.execute(0, scaled_to(&context, free))?;
        let schema = sorted.schema();
        let sorted = sorted.inspect(move |_| spare.resize(0));
        return Ok(Box::pin(RecordBatchStreamAdapter::new(schema, sorted)));
    }
    let input = as_plan(input)?;
    if threads == 1 {
        return SortExec::new(order, input).execute(0, context);
    }
    let spread = round_robin(input, threads)?;
    let sorted = Arc::new(SortExec::new(order.clone(), spread).with_preserve_partitioning(true));
    SortPreservingMergeExec::new(order, sorted).execute(0, context)
}

/// The rows in batches of about `most` bytes or fewer, each in memory of its own if that is much less.
///
/// The sort must reserve twice all the buffers that a batch points to, however few its rows.
fn small_batches(batch: &RecordBatch, most: usize) -> Result<Vec<RecordBatch>> {
    const LEAST_BYTES: usize = 4096;
    let (rows, bytes) = (batch.num_rows(), bytes_of(batch.columns()));
    let most = most.max(LEAST_BYTES);
    if get_record_batch_memory_size(batch) <= most.min(2 * bytes + LEAST_BYTES) {
        return Ok(vec![batch.clone()]);
    }
    let each = rows.div_ceil(bytes.div_ceil(most).max(1)).max(1);
    let parts = (0..rows).step_by(each).map(|from| {
        let rows = UInt64Array::from_iter_values(from as u64..rows.min(from + each) as u64);
        let copy = |column| compacted(take(column, &rows, None)?, 0);
        let columns = batch.columns().iter().map(|column| copy(column.as_ref()));
        Ok(RecordBatch::try_new(
            batch.schema(),
            columns.collect::<Result<_>>()?,
        )?)
    });
    parts.collect()
}

/// The same context, with a sort's fixed amounts of memory cut down to shares of what is `free`.
fn scaled_to(context: &TaskContext, free: usize) -> Arc<TaskContext> {
    let mut config = context.session_config().clone();
    let options = &mut config.options_mut().execution;
    options.sort_spill_reservation_bytes = options.sort_spill_reservation_bytes.min(free / 8);
    // Up to this size the sort joins its batches, and counts their text once for each that it gives.
    options.sort_in_place_threshold_bytes = options.sort_in_place_threshold_bytes.min(free / 32);
    let own = TaskContext::default().with_session_config(config);
    Arc::new(own.with_runtime(context.runtime_env()))
}
