//! Drives a stream of tasks: submits them to a task pool, and yields their batches in input order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::physical_plan::metrics::Time;
use futures::StreamExt;
use futures::stream::BoxStream;

use super::task_pool::{Task, TaskPool};
use crate::kernels::Budget;

/// How many bytes the tasks that are under way may take for each thread.
const BYTES_PER_THREAD: usize = 48 << 20;

pub(crate) type Batches = BoxStream<'static, Result<RecordBatch>>;

/// `None` says that the memory pool is full: running tasks must make room before the next is made.
pub(super) type Tasks = BoxStream<'static, Result<Option<Task>>>;

/// Tells running tasks when nobody is left to wait for them.
#[derive(Default)]
pub(super) struct CancelOnDrop(pub Arc<AtomicBool>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[derive(Clone)]
pub(super) struct DriverSetup {
    pub threads: usize,
    /// How many tasks may be under way, and how many bytes they may take.
    pub most_running: usize,
    pub room: usize,
    pub time: Time,
    #[expect(dead_code, reason = "it is held until the last driver is dropped")]
    pub cancel: Arc<CancelOnDrop>,
}

impl DriverSetup {
    pub fn drive(self, tasks: Tasks) -> Batches {
        let mut driver = Some(Driver {
            tasks: Some(tasks),
            running: TaskPool::new(self.threads, self.time.clone()),
            setup: self,
            given: 0,
            fitting: 1,
            pool_full: false,
            finished: Vec::new().into_iter(),
            finished_budget: None,
        });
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
}

struct Driver {
    tasks: Option<Tasks>,
    running: TaskPool,
    setup: DriverSetup,
    /// How many tasks' results have been given out. A reader that wants only a few rows waits for one.
    given: usize,
    /// How many tasks like the last one there is room for.
    fitting: usize,
    pool_full: bool,
    finished: std::vec::IntoIter<RecordBatch>,
    finished_budget: Option<Budget>,
}

impl Driver {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<RecordBatch>>> {
        loop {
            if let Some(batch) = self.finished.next() {
                return Poll::Ready(Ok(Some(batch)));
            }
            self.finished_budget = None;
            self.start_tasks(cx)?;
            let Some(done) = ready!(self.running.poll_next(cx)) else {
                return if self.tasks.is_some() {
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

    /// Starts tasks until enough are running, or the input pauses or is used up.
    fn start_tasks(&mut self, cx: &mut Context<'_>) -> Result<()> {
        let setup = &self.setup;
        while self.running.len() < setup.most_running.min(self.fitting).min(1 + 4 * self.given)
            && !(self.pool_full && self.running.len() > 0)
            && let Some(tasks) = &mut self.tasks
            && let Poll::Ready(next) = tasks.poll_next_unpin(cx)
        {
            self.pool_full = false;
            match next.transpose()? {
                Some(Some(task)) => {
                    let bytes = task.bytes.max(1);
                    let most = setup.threads * (BYTES_PER_THREAD / bytes).max(1);
                    self.fitting = (setup.room / bytes).clamp(1, most);
                    self.running.start(task);
                }
                Some(None) => self.pool_full = true,
                None => self.tasks = None,
            }
        }
        Ok(())
    }
}
