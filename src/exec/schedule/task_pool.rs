//! The task pool: runs pieces or scans side by side, and gives their results in order.
//!
//! A piece can be done in less time than it takes to wake a thread. So pieces wait in a queue,
//! which a few tasks work through without a pause, and whoever waits for a result joins in. Work
//! leaves the queue oldest first and is run at once, as a [`ScanTask`] needs.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use arrow::array::RecordBatch;
use datafusion::common::runtime::JoinSet;
use datafusion::common::{Result, internal_err};
use datafusion::physical_plan::metrics::Time;
use futures::FutureExt;
use futures::channel::oneshot;
use tokio::task::coop::has_budget_remaining;

use crate::exec::pieces::{PieceTask, ScanTask};
use crate::kernels::Budget;

/// A piece with this many rows would hold up an async thread for too long.
const LONG_PIECE: usize = 1 << 21;
/// One with no more than this does not, however slow its functions.
const SHORT_PIECE: usize = 128;

type PieceResult = Result<(Vec<RecordBatch>, Budget)>;
type QueuedWork = Box<dyn FnOnce() + Send>;

/// Work that gives some batches, and the budget that pays for them.
pub(crate) struct Task {
    /// The bytes that are reserved for it.
    pub bytes: usize,
    /// Whether it would hold up an async thread for too long.
    is_slow: bool,
    run: Box<dyn FnOnce() -> PieceResult + Send>,
}

impl From<PieceTask> for Task {
    fn from(task: PieceTask) -> Self {
        Self {
            bytes: task.budget.reserved(),
            is_slow: match task.rows() {
                ..=SHORT_PIECE => false,
                LONG_PIECE.. => true,
                _ => task.window.any_kernel(|kernel| kernel.properties().is_slow),
            },
            run: Box::new(|| task.run()),
        }
    }
}

impl From<ScanTask> for Task {
    fn from(task: ScanTask) -> Self {
        Self {
            bytes: 0,
            is_slow: false,
            run: Box::new(|| Ok((task.run()?, Budget::default()))),
        }
    }
}

#[derive(Clone, Default)]
struct WorkQueue(Arc<Mutex<Backlog>>);

#[derive(Default)]
struct Backlog {
    work: VecDeque<QueuedWork>,
    /// The tasks that have yet to find `work` empty.
    helpers: usize,
}

impl WorkQueue {
    fn lock(&self) -> MutexGuard<'_, Backlog> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Says whether to start a helper. Of the `threads`, `others` are at work without being one.
    fn push(&self, work: QueuedWork, threads: usize, others: usize) -> bool {
        let mut backlog = self.lock();
        backlog.work.push_back(work);
        let idle = backlog.helpers + others < threads && others < backlog.work.len();
        backlog.helpers += usize::from(idle);
        idle
    }

    /// A helper's next work. With `None`, it must end.
    fn next(&self) -> Option<QueuedWork> {
        let mut backlog = self.lock();
        let work = backlog.work.pop_front();
        backlog.helpers -= usize::from(work.is_none());
        work
    }
}

pub(crate) struct TaskPool {
    /// Pieces for the async threads, and for those that may block.
    quick: WorkQueue,
    slow: WorkQueue,
    results: VecDeque<oneshot::Receiver<PieceResult>>,
    helpers: JoinSet<()>,
    threads: usize,
    time: Time,
}

impl TaskPool {
    pub fn new(threads: usize, time: Time) -> Self {
        Self {
            quick: WorkQueue::default(),
            slow: WorkQueue::default(),
            results: VecDeque::new(),
            helpers: JoinSet::new(),
            threads,
            time,
        }
    }

    /// How many pieces have been started and not yet given back.
    pub fn len(&self) -> usize {
        self.results.len()
    }

    pub fn start(&mut self, Task { is_slow, run, .. }: Task) {
        while self.helpers.try_join_next().is_some() {}
        let (time, (sender, receiver)) = (self.time.clone(), oneshot::channel());
        self.results.push_back(receiver);
        let work = Box::new(move || {
            let timer = time.timer();
            let done = run();
            timer.done();
            drop(sender.send(done));
        });
        if is_slow {
            let queue = self.slow.clone();
            if queue.push(work, self.threads, 0) {
                self.helpers.spawn_blocking(move || {
                    while let Some(work) = queue.next() {
                        work();
                    }
                });
            }
        } else if self.quick.push(work, self.threads, 1) {
            let queue = self.quick.clone();
            self.helpers.spawn(async move {
                while let Some(work) = queue.next() {
                    work();
                    tokio::task::yield_now().await;
                }
            });
            // Tokio keeps the newest task for the thread that spawned it, where the helper would
            // wait for this one. An empty task takes that place.
            self.helpers.spawn(async {});
        }
    }

    /// The result of the oldest piece, if one is under way.
    pub fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<PieceResult>> {
        while let Some(first) = self.results.front_mut() {
            if let Poll::Ready(done) = first.poll_unpin(cx) {
                self.results.pop_front();
                let lost = |_| internal_err!("a window's task ended without its result");
                return Poll::Ready(Some(done.unwrap_or_else(lost)));
            }
            if !has_budget_remaining() {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            let Some(work) = self.quick.lock().work.pop_front() else {
                return Poll::Pending;
            };
            work();
        }
        Poll::Ready(None)
    }
}

impl Drop for TaskPool {
    /// Gives back the memory of waiting pieces at once, and leaves the helpers nothing to do.
    fn drop(&mut self) {
        self.quick.lock().work.clear();
        self.slow.lock().work.clear();
    }
}
