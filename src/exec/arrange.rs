//! Input of unknown order: look while reading, and sort only if it is needed.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::metrics::Count;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{Stream, StreamExt, TryStreamExt};

use super::chunk::{bytes_of, memory_limit};
use super::once::{as_plan, round_robin};
use super::order::OrderCheck;
use super::quick_sort;
use super::sort_keys::is_word;

/// Rows in an order that a window can use.
pub(super) enum Arranged {
    /// By partition, then in the window's order.
    Sorted(SendableRecordBatchStream),
    /// In the window's order, with partitions interleaved.
    Interleaved(SendableRecordBatchStream),
}

/// Puts `input` in the order `sorted`, unless it is in that order or in `interleaved` already.
/// `sorts` counts the times that it was not.
pub(super) async fn arrange(
    mut input: SendableRecordBatchStream,
    sorted: LexOrdering,
    interleaved: Option<Vec<PhysicalSortExpr>>,
    context: Arc<TaskContext>,
    sorts: Count,
) -> Result<Arranged> {
    let schema = input.schema();
    let memory = MemoryConsumer::new("WindrowExec order check")
        .with_can_spill(true)
        .register(context.memory_pool());
    // A sort that takes over needs room to work before it has taken the batches.
    let headroom = memory.new_empty();
    let is_word =
        |key: &PhysicalSortExpr| key.expr.data_type(&schema).is_ok_and(|kind| is_word(&kind));
    // To keep a state for each key costs less than to sort by the keys too.
    let mut quick = Some(match interleaved.as_deref() {
        Some([key]) if is_word(key) => (vec![key.clone()], Arranged::Interleaved as fn(_) -> _),
        _ => (sorted.to_vec(), Arranged::Sorted as fn(_) -> _),
    });
    quick.take_if(|_| memory_limit(&context).is_some());
    let mut checks = [
        Some(OrderCheck::new(sorted.to_vec())),
        interleaved.map(OrderCheck::new),
    ];
    let mut batches = Vec::new();
    let mut ended = false;
    // Reading one more batch tells whether the input is so short that one thread should sort it.
    while batches.len() < 2 || quick.is_some() || checks.iter().any(Option::is_some) {
        let Some(batch) = input.try_next().await? else {
            ended = true;
            break;
        };
        if batch.num_rows() == 0 {
            continue;
        }
        let bytes = bytes_of(batch.columns());
        let fits = headroom.try_grow(2 * bytes).is_ok() && memory.try_grow(bytes).is_ok();
        quick.take_if(|_| !fits);
        for check in &mut checks {
            if let Some(going) = check.take().filter(|_| fits) {
                *check = going.push(&batch)?;
            }
        }
        batches.push(batch);
    }
    let replay = |batches, rest| {
        make_cooperative(Box::pin(RecordBatchStreamAdapter::new(
            schema,
            drain(batches, memory, rest),
        )))
    };

    for (check, arranged) in checks
        .into_iter()
        .zip([Arranged::Sorted, Arranged::Interleaved])
    {
        if let Some(sequence) = check.map(OrderCheck::finish).transpose()?.flatten() {
            let mut batches: Vec<_> = batches.into_iter().map(Some).collect();
            let batches = sequence
                .into_iter()
                .filter_map(|index| batches[index].take())
                .collect();
            return Ok(arranged(replay(batches, None)));
        }
    }
    sorts.add(1);
    if let Some((order, arranged)) = quick {
        let sorted = quick_sort::sort(&batches, order, context.session_config(), &headroom);
        if let Some(sorted) = sorted.await? {
            return Ok(arranged(replay(sorted, None)));
        }
    }
    drop(headroom);
    let threads = match batches.len() {
        ..2 => 1,
        _ => context.session_config().target_partitions(),
    };
    let all = replay(batches, (!ended).then_some(input));
    sort(all, sorted, threads, context).map(Arranged::Sorted)
}

/// The batches, each given back to the pool as it leaves, and then `rest`.
pub(super) fn drain(
    batches: Vec<RecordBatch>,
    memory: MemoryReservation,
    rest: Option<SendableRecordBatchStream>,
) -> impl Stream<Item = Result<RecordBatch>> {
    let batches = batches.into_iter().map(move |batch| {
        memory.shrink(bytes_of(batch.columns()).min(memory.size()));
        Ok(batch)
    });
    futures::stream::iter(batches).chain(futures::stream::iter(rest).flatten())
}

/// DataFusion's spilling sort.
fn sort(
    input: SendableRecordBatchStream,
    order: LexOrdering,
    threads: usize,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    let input = as_plan(input)?;
    // Sorts that share a tight pool starve each other, and a sort's merge takes all that it finds.
    // So there is one, and room for the window is set aside until the merge has begun.
    if let Some(limit) = memory_limit(&context) {
        let spare = MemoryConsumer::new("WindrowExec spare").register(context.memory_pool());
        spare
            .try_grow(limit / 4)
            .or_else(|_| spare.try_grow(limit / 16))?;
        let sorted = SortExec::new(order, input).execute(0, context)?;
        let schema = sorted.schema();
        let sorted = sorted.inspect(move |_| spare.resize(0));
        return Ok(Box::pin(RecordBatchStreamAdapter::new(schema, sorted)));
    }
    if threads == 1 {
        return SortExec::new(order, input).execute(0, context);
    }
    let dealt = round_robin(input, threads)?;
    let sorted = Arc::new(SortExec::new(order.clone(), dealt).with_preserve_partitioning(true));
    SortPreservingMergeExec::new(order, sorted).execute(0, context)
}
