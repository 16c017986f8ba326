//! DataFusion's own sort, for input that may not fit in memory.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use crate::exec::memory::{memory_limit, reserve_up_to};
use crate::exec::stream_plan::{as_plan, round_robin};

pub(super) fn spilling_sort(
    input: SendableRecordBatchStream,
    order: LexOrdering,
    threads: usize,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    let input = as_plan(input)?;
    // Sorts that share a tight pool starve each other, and a sort's merge takes all that it finds.
    // So there is one sort, and room for the operators above is set aside until its merge has begun.
    if let Some(limit) = memory_limit(&context) {
        let spare = MemoryConsumer::new("WindrowExec spare").register(context.memory_pool());
        let free = limit.saturating_sub(context.memory_pool().reserved());
        reserve_up_to(&spare, free / 4);
        let sorted = SortExec::new(order, input).execute(0, context)?;
        let schema = sorted.schema();
        let sorted = sorted.inspect(move |_| spare.resize(0));
        return Ok(Box::pin(RecordBatchStreamAdapter::new(schema, sorted)));
    }
    if threads == 1 {
        return SortExec::new(order, input).execute(0, context);
    }
    let spread = round_robin(input, threads)?;
    let sorted = Arc::new(SortExec::new(order.clone(), spread).with_preserve_partitioning(true));
    SortPreservingMergeExec::new(order, sorted).execute(0, context)
}
