//! The stream of scan tasks: finds the partition and the ties of each row, and cuts the batches into runs.

use std::sync::Arc;
use std::task::{Context, Poll};

use arrow::array::RecordBatch;
use arrow::buffer::BooleanBuffer;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::Time;
use futures::{Stream, StreamExt};

use super::compiled_window::CompiledWindow;
use super::interleaved::KeyNumbering;
use super::peers::{KeyedBatch, RunBuffer};
use super::scan_task::{ScanTask, ScanTasks};
use super::scanned_call::ScannedCall;
use crate::columns::{TieFinder, to_comparable};
use crate::kernels::RowPartitioning;

/// The rows of a task that runs beside others: few enough to stay in cache, enough to be worth a turn.
const TASK_ROWS: usize = 1 << 14;
/// So many batches make a task, however few their rows.
const MOST_BATCHES: usize = 16;

pub(crate) struct ScanSetup {
    pub window: Arc<CompiledWindow>,
    /// There is one if partitions are interleaved.
    pub keys: Option<KeyNumbering>,
    /// Whether rows are due when the input pauses.
    pub live: bool,
    /// Whether tasks run side by side. If not, each has as few batches as it can.
    pub is_parallel: bool,
    pub memory: MemoryReservation,
    pub time: Time,
}

pub(crate) fn scan_stream(
    input: SendableRecordBatchStream,
    setup: ScanSetup,
) -> Result<impl Stream<Item = Result<ScanTask>>> {
    let scans = &setup.window.scans;
    let mut stream = ScanStream {
        input: Some(input),
        partitions: TieFinder::default(),
        ties: (scans.iter().any(ScannedCall::reads_ties)).then(TieFinder::default),
        runs: (scans.iter().any(ScannedCall::looks_ahead)).then(RunBuffer::default),
        held_bytes: 0,
        tasks: ScanTasks::new(Arc::clone(&setup.window), &setup.memory)?,
        least_rows: 1,
        setup,
    };
    Ok(futures::stream::poll_fn(move |cx| {
        stream.poll(cx).map(Result::transpose)
    }))
}

struct ScanStream {
    input: Option<SendableRecordBatchStream>,
    setup: ScanSetup,
    /// Finds the starts of partitions that come one after another.
    partitions: TieFinder,
    ties: Option<TieFinder>,
    /// There is one if rows wait for their peers, or for the end of their partition.
    runs: Option<RunBuffer>,
    held_bytes: usize,
    tasks: ScanTasks,
    /// The rows of the next task. The first is short, for a reader who wants only a few.
    least_rows: usize,
}

impl ScanStream {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<ScanTask>>> {
        let (mut ready, mut is_paused) = (Vec::<KeyedBatch>::new(), false);
        while let Some(input) = &mut self.input
            && !is_paused
            && ready.len() < MOST_BATCHES
            && ready.iter().map(|each| each.ties.len()).sum::<usize>() < self.least_rows
        {
            let next = input.poll_next_unpin(cx)?;
            let time = self.setup.time.clone();
            let _timer = time.timer();
            is_paused = next.is_pending();
            match (next, &mut self.runs) {
                (Poll::Ready(Some(batch)), _) if batch.num_rows() == 0 => {}
                (Poll::Ready(Some(batch)), _) => ready.extend(self.push(batch)?),
                (Poll::Ready(None), runs) => {
                    self.input = None;
                    ready.extend(runs.iter_mut().flat_map(RunBuffer::take_all));
                }
                (Poll::Pending, Some(runs)) if self.setup.live => {
                    ready.extend(runs.take_complete())
                }
                (Poll::Pending, _) => {}
            }
            let keys = self.setup.keys.as_ref().map_or(0, KeyNumbering::size);
            self.setup.memory.try_resize(keys + self.held_bytes)?;
        }
        match (ready.is_empty(), is_paused) {
            (true, true) => Poll::Pending,
            (true, false) => Poll::Ready(Ok(None)),
            (false, _) => {
                self.least_rows = if self.setup.is_parallel { TASK_ROWS } else { 1 };
                Poll::Ready(self.tasks.next(ready).map(Some))
            }
        }
    }

    /// Takes in a batch, and gives those that can be scanned now.
    fn push(&mut self, batch: RecordBatch) -> Result<Vec<KeyedBatch>> {
        let rows = batch.num_rows();
        let evaluate = |key: &Arc<dyn PhysicalExpr>| key.evaluate(&batch)?.into_array(rows);
        let keys = self.setup.window.partition_by.iter().map(evaluate);
        let keys = keys.collect::<Result<Vec<_>>>()?;
        let mut ties = match &mut self.ties {
            Some(ties) => {
                let order = self.setup.window.order_by.iter();
                let order = order.map(|key| to_comparable(&evaluate(&key.expr)?));
                ties.push(&order.collect::<Result<Vec<_>>>()?, rows)?
            }
            None => BooleanBuffer::new_unset(rows),
        };
        let partitions = match &self.setup.keys {
            None => {
                let continues = self.partitions.push(&keys, rows)?;
                ties = &ties & &continues;
                RowPartitioning::Starts(!&continues)
            }
            Some(numbering) => RowPartitioning::Ids {
                ids: numbering.number(&keys)?,
                count: numbering.len(),
            },
        };
        let batch = KeyedBatch {
            batch,
            partitions,
            ties,
        };
        let Some(runs) = &mut self.runs else {
            return Ok(vec![batch]);
        };
        let scans = &self.setup.window.scans;
        let continues = match &batch.partitions {
            _ if !scans.iter().any(ScannedCall::holds_partitions) => batch.ties.clone(),
            RowPartitioning::Starts(starts) => !starts,
            RowPartitioning::Ids { .. } => BooleanBuffer::new_set(rows),
        };
        let ready = runs.push(batch, &continues);
        let (bytes, has_others) = runs.last_bytes();
        // All rows of a run get their results at once.
        let bytes = bytes + rows * size_of::<u64>() * scans.len();
        let goes_on = has_others && ready.is_empty();
        self.held_bytes = bytes + if goes_on { self.held_bytes } else { 0 };
        Ok(ready)
    }
}
