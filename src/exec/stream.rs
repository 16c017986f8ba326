//! Reads the input, has pieces of it run, and gives their rows in order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::BaselineMetrics;
use futures::{Stream, StreamExt};

use super::crew::Crew;
use super::cutter::Cutter;
use super::keyed::Keyed;
use super::window::Window;
use crate::functions::Budget;

/// How many pieces may be under way for each thread, and how many bytes they may take.
const PIECES_PER_THREAD: usize = 6;
const BYTES_PER_THREAD: usize = 48 << 20;

pub(super) struct Driver {
    input: Option<SendableRecordBatchStream>,
    /// Whether results are due as soon as the input pauses.
    live: bool,
    cutter: Cutter,
    running: Crew,
    threads: usize,
    most_running: usize,
    /// How many pieces have been given out. A reader that wants only a few rows waits for one.
    given: usize,
    /// The bytes that running pieces may take, and how many pieces like the last one that is.
    room: usize,
    fitting: usize,
    /// Whether the pool refused the last batch. Nothing is read until pieces have made room.
    squeezed: bool,
    finished: std::vec::IntoIter<RecordBatch>,
    finished_budget: Option<Budget>,
    cancelled: Arc<AtomicBool>,
    metrics: BaselineMetrics,
}

/// How a stream is to run.
pub(super) struct Setup {
    pub window: Arc<Window>,
    pub memory: MemoryReservation,
    pub metrics: BaselineMetrics,
    /// This stream's share of the memory limit.
    pub limit: usize,
    pub threads: usize,
    pub live: bool,
}

impl Setup {
    pub fn run(
        self,
        input: SendableRecordBatchStream,
        keyed: Option<Keyed>,
    ) -> impl Stream<Item = Result<RecordBatch>> {
        let cancelled = Arc::<AtomicBool>::default();
        // Lists and texts can be far larger than their rows.
        let most_running =
            if self.threads == 1 || self.window.any_kernel(|kernel| kernel.collects()) {
                self.threads
            } else {
                PIECES_PER_THREAD * self.threads
            };
        // With its copies, bounds and results, a piece takes some four times its rows' bytes. All
        // pieces together keep to a quarter of the limit.
        let most_bytes = self.limit / 4 / (4 * (self.threads + 2));
        let mut driver = Some(Driver {
            input: Some(input),
            live: self.live,
            cutter: Cutter::new(
                self.window,
                keyed,
                self.memory,
                most_bytes,
                Arc::clone(&cancelled),
            ),
            running: Crew::new(self.threads, self.metrics.elapsed_compute().clone()),
            threads: self.threads,
            most_running,
            room: self.limit / 8,
            fitting: 1,
            given: 0,
            squeezed: false,
            finished: Vec::new().into_iter(),
            finished_budget: None,
            cancelled,
            metrics: self.metrics,
        });
        futures::stream::poll_fn(move |cx| {
            let Some(running) = &mut driver else {
                return Poll::Ready(None);
            };
            let poll = running.poll(cx).map(Result::transpose);
            let poll = running.metrics.record_poll(poll);
            if matches!(poll, Poll::Ready(None | Some(Err(_)))) {
                driver = None;
            }
            poll
        })
    }
}

impl Driver {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<RecordBatch>>> {
        loop {
            if let Some(batch) = self.finished.next() {
                return Poll::Ready(Ok(Some(batch)));
            }
            self.finished_budget = None;
            self.feed(cx)?;
            let Some(done) = ready!(self.running.poll_next(cx)) else {
                return if self.input.is_some() {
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
    fn feed(&mut self, cx: &mut Context<'_>) -> Result<()> {
        while self.running.len() < self.most_running.min(self.fitting).min(1 + 4 * self.given) {
            if self.squeezed && self.running.len() > 0 {
                break;
            }
            let Some(input) = &mut self.input else {
                if !self.cutter.is_waiting() {
                    break;
                }
                self.cut(true)?;
                continue;
            };
            if std::mem::take(&mut self.squeezed) || self.cutter.is_full() {
                self.cut(false)?;
                continue;
            }
            match input.poll_next_unpin(cx) {
                Poll::Ready(Some(batch)) => {
                    let _timer = self.metrics.elapsed_compute().timer();
                    self.squeezed = !self.cutter.push(batch?)?;
                }
                Poll::Ready(None) => self.input = None,
                Poll::Pending if self.live && self.cutter.has_news() => self.cut(false)?,
                Poll::Pending => break,
            }
        }
        Ok(())
    }

    fn cut(&mut self, end: bool) -> Result<()> {
        let timer = self.metrics.elapsed_compute().timer();
        let job = self.cutter.cut(end)?;
        timer.done();
        let Some(job) = job else {
            return Ok(());
        };
        let bytes = job.budget.reserved().max(1);
        self.fitting =
            (self.room / bytes).clamp(1, self.threads * (BYTES_PER_THREAD / bytes).max(1));
        self.running.start(job);
        Ok(())
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}
