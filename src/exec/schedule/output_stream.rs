//! The operator's output streams: which threads run its scans and its pieces.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Time;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryFutureExt, TryStreamExt};

use super::driver::{Batches, CancelOnDrop, DriverSetup};
use super::shared_stream::share;
use super::task_pool::Task;
use crate::exec::pieces::{
    CompiledWindow, InterleavedState, KeyNumbering, PieceBuilder, PieceEvent, ScanSetup, ScanTask,
    piece_stream, scan_stream,
};

/// How many tasks may be under way for each thread.
const TASKS_PER_THREAD: usize = 6;
/// More threads than this would only wait for their turn with a scanner.
const MOST_SCANNING: usize = 4;

/// Rows in an order that the window can use, with the state for their keys if those are interleaved.
pub(crate) type OrderedInput = (SendableRecordBatchStream, Option<InterleavedState>);

type TaskStream = BoxStream<'static, Result<ScanTask>>;

/// How one stream of input is to run.
pub(crate) struct StreamSetup {
    pub window: Arc<CompiledWindow>,
    /// The numbering that the scans use if partitions are interleaved.
    pub scan_keys: KeyNumbering,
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
        if self.window.scans.is_empty() {
            return self.run_pieces(input.boxed(), outputs);
        }
        // Tasks that run ahead hold rows that nothing has reserved, and an error would lose them.
        let threads = match self.live || self.set_aside.is_some() {
            true => 1,
            false => self.threads.min(MOST_SCANNING),
        };
        let mut scans = ScanSetup {
            window: Arc::clone(&self.window),
            keys: Some(self.scan_keys.clone()),
            live: self.live,
            is_parallel: threads > 1,
            memory: self.memory.new_empty(),
            time: self.time.clone(),
        };
        let tasks = input.map(move |input| {
            let (rows, state) = input?;
            scans.keys.take_if(|_| state.is_none());
            Result::<_>::Ok((scan_stream(rows, scans)?.boxed(), state))
        });
        let time = self.time.clone();
        if self.window.functions.is_empty() {
            let tasks = tasks
                .map_ok(|(tasks, _)| tasks)
                .try_flatten_stream()
                .boxed();
            // A task of whole partitions can have most of the rows, so its batches are shared out.
            if outputs == 1 || self.window.waits_for_end() {
                return share(scan_in_order(tasks, threads, time), outputs);
            }
            let each = share(tasks, outputs).into_iter();
            return each.map(|own| scan_here(own, time.clone())).collect();
        }
        let schema = self.window.scanned_schema();
        let scanned = tasks.map_ok(move |(tasks, state)| {
            let rows = RecordBatchStreamAdapter::new(schema, scan_in_order(tasks, threads, time));
            (Box::pin(rows) as SendableRecordBatchStream, state)
        });
        self.run_pieces(scanned.boxed(), outputs)
    }

    fn run_pieces(
        self,
        input: BoxFuture<'static, Result<OrderedInput>>,
        outputs: usize,
    ) -> Vec<Batches> {
        // A thread that runs the pieces of its own output finds the results in its cache. But only
        // a single driver can share out a piece that is most of the work.
        let uneven = self.window.waits_for_end() || self.window.is_costly();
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
            TASKS_PER_THREAD * threads
        };
        let cancelled = Arc::clone(&cancel.0);
        let driver = DriverSetup {
            threads,
            most_running,
            room: set_aside / 2,
            time: self.time.clone(),
            cancel,
        };
        let pieces = input.map_ok(move |(input, interleaved)| {
            let builder =
                PieceBuilder::new(self.window, interleaved, self.memory, most_bytes, cancelled);
            piece_stream(input, builder, self.live, self.time)
        });
        let tasks = pieces
            .boxed()
            .try_flatten_stream()
            .map_ok(|event| match event {
                PieceEvent::Piece(piece) => Some(Task::from(*piece)),
                PieceEvent::PoolFull => None,
            });
        let each = share(tasks.boxed(), drivers).into_iter();
        each.flat_map(|own| share(driver.clone().drive(own), outputs / drivers))
            .collect()
    }
}

/// Runs each task on the thread that asks for its batches.
fn scan_here(tasks: TaskStream, time: Time) -> Batches {
    let runs = tasks.map(move |task| {
        let _timer = time.timer();
        Result::<_>::Ok(futures::stream::iter(task?.run()?).map(Ok))
    });
    runs.try_flatten().boxed()
}

/// Runs the tasks on so many threads, and gives all their batches in order.
fn scan_in_order(tasks: TaskStream, threads: usize, time: Time) -> Batches {
    if threads == 1 {
        return scan_here(tasks, time);
    }
    let driver = DriverSetup {
        threads,
        most_running: TASKS_PER_THREAD * threads,
        room: usize::MAX,
        time,
        cancel: Arc::default(),
    };
    driver.drive(tasks.map_ok(|task| Some(task.into())).boxed())
}
