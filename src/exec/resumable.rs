//! `ResumableExec`: lets a nested-loop join read its left input twice while that runs only once.
//!
//! A join that runs out of memory drops the stream, and asks for it again in order to spill it.
//! Operators whose outputs share one run cannot give a second.

use std::fmt;
use std::mem::take;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, stream};

use super::plan_shape::Plan;
use super::unary_exec::UnaryOperator;

/// Over an input of one partition. A stream that is dropped early is paused, and the next request
/// gets its batches again and then the rest.
#[derive(Default)]
pub(crate) struct Resumable(Arc<Mutex<RunState>>);

#[derive(Default)]
enum RunState {
    #[default]
    NotStarted,
    Started,
    Paused(Vec<RecordBatch>, SendableRecordBatchStream),
}

fn lock(state: &Mutex<RunState>) -> MutexGuard<'_, RunState> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Clone for Resumable {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl fmt::Debug for Resumable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAME)
    }
}

impl UnaryOperator for Resumable {
    const NAME: &'static str = "ResumableExec";

    fn execute(
        &self,
        input: &Plan,
        partition: usize,
        context: Arc<TaskContext>,
        _: &ExecutionPlanMetricsSet,
    ) -> Result<SendableRecordBatchStream> {
        let state = std::mem::replace(&mut *lock(&self.0), RunState::Started);
        let batches = match state {
            RunState::NotStarted => {
                let mut first = FirstRead {
                    given: Vec::new(),
                    rest: Some(input.execute(partition, context)?),
                    state: Arc::clone(&self.0),
                };
                stream::poll_fn(move |cx| first.poll(cx)).boxed()
            }
            RunState::Paused(given, rest) => stream::iter(given).map(Ok).chain(rest).boxed(),
            RunState::Started => {
                return reset_plan_states(Arc::clone(input))?.execute(partition, context);
            }
        };
        let batches = RecordBatchStreamAdapter::new(input.schema(), batches);
        Ok(Box::pin(batches))
    }
}

struct FirstRead {
    /// The join holds these too, so they take no memory of their own.
    given: Vec<RecordBatch>,
    rest: Option<SendableRecordBatchStream>,
    state: Arc<Mutex<RunState>>,
}

impl FirstRead {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<RecordBatch>>> {
        let Some(rest) = &mut self.rest else {
            return Poll::Ready(None);
        };
        let next = ready!(rest.poll_next_unpin(cx));
        match &next {
            Some(Ok(batch)) => self.given.push(batch.clone()),
            _ => (self.given, self.rest) = (Vec::new(), None),
        }
        Poll::Ready(next)
    }
}

impl Drop for FirstRead {
    fn drop(&mut self) {
        if let Some(rest) = self.rest.take() {
            *lock(&self.state) = RunState::Paused(take(&mut self.given), rest);
        }
    }
}
