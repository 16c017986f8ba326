//! Runs pieces side by side, and gives their results in order.
//!
//! A piece can be done in less time than it takes to wake a thread. So pieces wait in a queue,
//! which a few tasks work through without a pause, and whoever waits for a result joins in.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use arrow::array::RecordBatch;
use datafusion::common::runtime::{JoinSet, SpawnedTask};
use datafusion::common::{DataFusionError, Result, internal_datafusion_err};
use datafusion::physical_plan::metrics::Time;
use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::BoxFuture;
use tokio::task::coop::has_budget_remaining;

use super::job::Job;
use crate::functions::Budget;

/// A piece with more rows than this would hold up an async thread for too long.
const LONG_PIECE: usize = 1 << 21;

type Done = Result<(Vec<RecordBatch>, Budget)>;
type Work = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Backlog {
    work: VecDeque<Work>,
    /// The tasks that have yet to find `work` empty.
    helpers: usize,
}

pub(super) struct Crew {
    backlog: Arc<Mutex<Backlog>>,
    results: VecDeque<BoxFuture<'static, Done>>,
    helpers: JoinSet<()>,
    threads: usize,
    time: Time,
}

fn lock(backlog: &Mutex<Backlog>) -> MutexGuard<'_, Backlog> {
    backlog.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Crew {
    pub fn new(threads: usize, time: Time) -> Self {
        Self {
            backlog: Arc::default(),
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

    pub fn start(&mut self, job: Job) {
        let blocks = job.rows() > LONG_PIECE || job.window.any_kernel(|kernel| kernel.is_slow());
        let time = self.time.clone();
        let run = move || {
            let _timer = time.timer();
            job.run()
        };
        if blocks {
            let joined = SpawnedTask::spawn_blocking(run).join_unwind();
            let failed =
                |error: tokio::task::JoinError| DataFusionError::ExecutionJoin(error.into());
            self.results
                .push_back(joined.map(move |done| done.map_err(failed)?).boxed());
            return;
        }
        let (sender, receiver) = oneshot::channel();
        let lost = |_| internal_datafusion_err!("a window's task ended without its result");
        self.results
            .push_back(receiver.map(move |done| done.map_err(lost)?).boxed());

        let mut backlog = lock(&self.backlog);
        backlog
            .work
            .push_back(Box::new(move || drop(sender.send(run()))));
        // This thread counts as one.
        if backlog.helpers + 1 < self.threads.min(backlog.work.len()) {
            backlog.helpers += 1;
            drop(backlog);
            while self.helpers.try_join_next().is_some() {}
            self.helpers.spawn(help(Arc::clone(&self.backlog)));
            // Tokio keeps the newest task for the thread that spawned it, where the helper would
            // wait for this one. An empty task takes that place.
            self.helpers.spawn(async {});
        }
    }

    /// The result of the oldest piece, if one is under way.
    pub fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Option<Done>> {
        while let Some(first) = self.results.front_mut() {
            if let Poll::Ready(done) = first.poll_unpin(cx) {
                self.results.pop_front();
                return Poll::Ready(Some(done));
            }
            if !has_budget_remaining() {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            let Some(work) = lock(&self.backlog).work.pop_front() else {
                return Poll::Pending;
            };
            work();
        }
        Poll::Ready(None)
    }
}

async fn help(backlog: Arc<Mutex<Backlog>>) {
    let next = || {
        let mut backlog = lock(&backlog);
        let work = backlog.work.pop_front();
        backlog.helpers -= usize::from(work.is_none());
        work
    };
    while let Some(work) = next() {
        work();
        tokio::task::yield_now().await;
    }
}

impl Drop for Crew {
    /// Gives back the memory of waiting pieces at once, and not when the helpers next run.
    fn drop(&mut self) {
        lock(&self.backlog).work.clear();
    }
}
