//! The operator's output streams: submit pieces to the task pool, and yield their batches in input
//! order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Time;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};

use super::shared_stream::share;
use super::task_pool::TaskPool;
use crate::exec::pieces::{
    CompiledWindow, InterleavedState, PieceBuilder, PieceEvent, piece_stream, scan_stream,
};
use crate::kernels::Budget;

/// How many pieces may be under way for each thread, and how many bytes they may take.
const PIECES_PER_THREAD: usize = 6;
const BYTES_PER_THREAD: usize = 48 << 20;

pub(crate) type Batches = BoxStream<'static, Result<RecordBatch>>;

/// Rows in an order that the window can use, with the state for their keys if those are interleaved.
pub(crate) type OrderedInput = (SendableRecordBatchStream, Option<InterleavedState>);

/// How one stream of input is to run.
pub(crate) struct StreamSetup {
    pub window: Arc<CompiledWindow>,
    pub memory: MemoryReservation,
    pub time: Time,
    /// Under a memory limit, the bytes that are set aside for this stream's pieces.
    pub set_aside: Option<usize>,
    pub threads: usize,
    pub live: bool,
}

impl StreamSetup {
    /// The results, in `outputs` streams that are each in order.
    pub fn run(
        self,
        input: impl Future<Output = Result<OrderedInput>> + Send + 'static,
        outputs: usize,
    ) -> Vec<Batches> {
        let (window, live) = (Arc::clone(&self.window), self.live);
        let (memory, time) = (self.memory.new_empty(), self.time.clone());
        let scanned = input.map(move |input| {
            let (rows, state) = input?;
            let rows = scan_stream(rows, window, (state.is_some(), live), memory, time)?;
            Ok((rows, state))
        });
        let scanned: BoxFuture<Result<OrderedInput>> = scanned.boxed();
        match self.window.functions.is_empty() {
            true => {
                let rows = scanned.map_ok(|(rows, _)| rows).try_flatten_stream();
                share_in_runs(rows.boxed(), outputs)
            }
            false => self.run_pieces(scanned, outputs),
        }
    }

    fn run_pieces(
        self,
        input: BoxFuture<'static, Result<OrderedInput>>,
        outputs: usize,
    ) -> Vec<Batches> {
        // A thread that runs the pieces of its own output finds the results in its cache. But only
        // a single driver can share out a piece that is most of the work.
        let uneven = self.window.waits_for_end()
            || self
                .window
                .any_kernel(|kernel| kernel.properties().is_slow || kernel.properties().collects);
        let drivers = if uneven { 1 } else { outputs };
        let (set_aside, cancel) = (
            self.set_aside.unwrap_or(usize::MAX),
            Arc::<CancelOnDrop>::default(),
        );
        // With its copies, bounds and results, a piece takes some four times its rows' bytes.
        let most_bytes = set_aside / (4 * (self.threads + 2));
        let threads = if drivers > 1 { 1 } else { self.threads };
        // Lists and texts can be far larger than their rows.
        let most_running = if threads == 1
            || self
                .window
                .any_kernel(|kernel| kernel.properties().collects)
        {
            threads
        } else {
            PIECES_PER_THREAD * threads
        };
        let (time, cancelled) = (self.time.clone(), Arc::clone(&cancel.0));
        let pieces = input.map_ok(move |(input, interleaved)| {
            let builder =
                PieceBuilder::new(self.window, interleaved, self.memory, most_bytes, cancelled);
            piece_stream(input, builder, self.live, self.time)
        });
        let driver = |pieces| OutputStream {
            pieces: Some(pieces),
            running: TaskPool::new(threads, time.clone()),
            threads,
            most_running,
            room: set_aside / 2,
            fitting: 1,
            given: 0,
            pool_full: false,
            finished: Vec::new().into_iter(),
            finished_budget: None,
            _cancel: Arc::clone(&cancel),
        };
        let pieces = share(pieces.boxed().try_flatten_stream().boxed(), drivers);
        let each = pieces.into_iter().map(driver);
        each.flat_map(|driver| share(driver.into_stream(), outputs / drivers))
            .collect()
    }
}

/// Shares out a stream a few batches at a time. A scan of one batch is over before another thread can
/// take its turn.
fn share_in_runs(batches: Batches, readers: usize) -> Vec<Batches> {
    const RUN: usize = 8;
    if readers == 1 {
        return vec![batches];
    }
    let runs = batches.try_ready_chunks(RUN).map_err(|failure| failure.1);
    let each = share(runs.boxed(), readers).into_iter();
    each.map(|runs| {
        let batches = runs.map_ok(|run| futures::stream::iter(run).map(Ok));
        batches.try_flatten().boxed()
    })
    .collect()
}

/// Tells running pieces when nobody is left to wait for them.
#[derive(Default)]
struct CancelOnDrop(Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

struct OutputStream {
    pieces: Option<BoxStream<'static, Result<PieceEvent>>>,
    running: TaskPool,
    threads: usize,
    most_running: usize,
    /// How many pieces have been given out. A reader that wants only a few rows waits for one.
    given: usize,
    /// The bytes that running pieces may take, and how many pieces like the last one that is.
    room: usize,
    fitting: usize,
    pool_full: bool,
    finished: std::vec::IntoIter<RecordBatch>,
    finished_budget: Option<Budget>,
    _cancel: Arc<CancelOnDrop>,
}

impl OutputStream {
    fn into_stream(self) -> Batches {
        let mut driver = Some(self);
        let batches = futures::stream::poll_fn(move |cx| {
            let Some(running) = &mut driver else {
                return Poll::Ready(None);
            };
            let poll = running.poll(cx).map(Result::transpose);
            if matches!(poll, Poll::Ready(None | Some(Err(_)))) {
                driver = None;
            }
            poll
        });
        batches.boxed()
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<RecordBatch>>> {
        loop {
            if let Some(batch) = self.finished.next() {
                return Poll::Ready(Ok(Some(batch)));
            }
            self.finished_budget = None;
            self.start_pieces(cx)?;
            let Some(done) = ready!(self.running.poll_next(cx)) else {
                return if self.pieces.is_some() {
                    Poll::Pending
                } else {
                    Poll::Ready(Ok(None))
                };
            };
            let (batches, budget) = done?;
            self.given += 1;
            (self.finished, self.finished_budget) = (batches.into_iter(), Some(budget));
        }
    }

    /// Starts pieces until enough are running, or the input pauses or is used up.
    fn start_pieces(&mut self, cx: &mut Context<'_>) -> Result<()> {
        while self.running.len() < self.most_running.min(self.fitting).min(1 + 4 * self.given)
            && !(self.pool_full && self.running.len() > 0)
            && let Some(pieces) = &mut self.pieces
            && let Poll::Ready(event) = pieces.poll_next_unpin(cx)
        {
            self.pool_full = false;
            match event.transpose()? {
                Some(PieceEvent::Piece(task)) => {
                    let bytes = task.budget.reserved().max(1);
                    let most = self.threads * (BYTES_PER_THREAD / bytes).max(1);
                    self.fitting = (self.room / bytes).clamp(1, most);
                    self.running.start(*task);
                }
                Some(PieceEvent::PoolFull) => self.pool_full = true,
                None => self.pieces = None,
            }
        }
        Ok(())
    }
}
