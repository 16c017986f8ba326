//! Reads a plan's next few partitions on other threads, while the rows of one are being used.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::channel::mpsc;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::memory::{bytes_of, drain, memory_limit};
use super::plan_shape::{Plan, partition_count};

/// How many bytes of a partition are read before its turn.
const READ_AHEAD: usize = 32 << 20;

type Rows = BoxStream<'static, Result<RecordBatch>>;

/// The rows of one partition after another.
///
/// A partition for each thread, and one more, are open at a time. An empty one gives up its place at
/// once: a Parquet file is cut by bytes, so most partitions are empty if its row groups are large.
pub(super) fn read_side_by_side(input: Plan, context: Arc<TaskContext>) -> Rows {
    let open = context.session_config().target_partitions() + 1;
    // Reading ahead is a luxury: it gets a small share of a limited pool.
    let most = memory_limit(&context).map_or(READ_AHEAD, |limit| READ_AHEAD.min(limit / 8 / open));
    let memory = MemoryConsumer::new("SourceOrderExec").register(context.memory_pool());
    let (sender, tasks) = mpsc::unbounded();
    let start_tasks = async move {
        let places = Arc::new(Semaphore::new(open));
        for index in 0..partition_count(&input) {
            let place = Arc::clone(&places).acquire_owned().await.ok()?;
            let (input, context, memory) =
                (Arc::clone(&input), Arc::clone(&context), memory.new_empty());
            let read = async move {
                read_ahead(input.execute(index, context)?, memory, most, place).await
            };
            sender.unbounded_send(SpawnedTask::spawn(read)).ok()?;
        }
        Some(())
    };
    let partitions = stream::once(async move {
        let starter = SpawnedTask::spawn(start_tasks);
        tasks.then(move |task| {
            let _ends_with_the_stream = &starter;
            async move {
                let joined = task.join_unwind().await;
                joined.map_err(|error| DataFusionError::ExecutionJoin(error.into()))?
            }
        })
    });
    partitions.flatten().try_flatten().boxed()
}

/// The same stream, with up to `most` bytes of it read already. It keeps `place` if it has rows.
async fn read_ahead(
    mut input: SendableRecordBatchStream,
    memory: MemoryReservation,
    most: usize,
    place: OwnedSemaphorePermit,
) -> Result<Rows> {
    let mut batches = Vec::new();
    let rest = loop {
        let Some(batch) = input.try_next().await? else {
            break None;
        };
        let fits = memory.try_grow(bytes_of(batch.columns())).is_ok();
        batches.push(batch);
        if !fits || memory.size() >= most {
            break Some(input);
        }
    };
    let place = (!batches.is_empty()).then_some(place);
    let rows = drain(batches, memory, rest).inspect(move |_| {
        let _ends_with_the_stream = &place;
    });
    Ok(rows.boxed())
}
