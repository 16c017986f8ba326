//! Starts the streams of a [`WindrowExec`].

use std::fmt;
use std::future::ready;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::{Result, exec_datafusion_err};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::metrics::MetricBuilder;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use super::arrange::{Arranged, arrange};
use super::chunk::memory_limit;
use super::keyed::Keyed;
use super::once::{as_plan, round_robin};
use super::stream::{Batches, Setup};
use super::{Arrival, WindrowExec};

/// Outputs that share one run, until they are asked for. As in a `RepartitionExec`, each can be had
/// once: nothing would tell the requests of a second run from those of the first.
#[derive(Default)]
pub(super) struct Unread(Mutex<Vec<Option<Batches>>>);

impl fmt::Debug for Unread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Unread")
    }
}

impl WindrowExec {
    pub(super) fn output(&self, partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let batches = match self.outputs {
            1 => self.start(partition, 1, context)?.pop(),
            _ => {
                let mut unread = self.unread.0.lock().unwrap_or_else(PoisonError::into_inner);
                if unread.is_empty() {
                    unread.extend(self.share(context)?.into_iter().map(Some));
                }
                unread.get_mut(partition).and_then(Option::take)
            }
        };
        batches.ok_or_else(|| {
            exec_datafusion_err!(
                "WindrowExec has no unread partition {partition}; to run a plan again, reset its state"
            )
        })
    }

    /// Under a memory limit the outputs get even shares of the rows, since the operators above may
    /// have even shares of the pool.
    fn share(&self, context: Arc<TaskContext>) -> Result<Vec<Batches>> {
        if let MemoryLimit::Infinite = context.memory_pool().memory_limit() {
            return self.start(0, self.outputs, context);
        }
        let all = futures::stream::iter(self.start(0, 1, Arc::clone(&context))?).flatten();
        let all = RecordBatchStreamAdapter::new(Arc::clone(&self.window.schema), all);
        let shared = round_robin(as_plan(Box::pin(all))?, self.outputs)?;
        let output = |output| Ok(shared.execute(output, Arc::clone(&context))?.boxed());
        (0..self.outputs).map(output).collect()
    }

    /// The results of one partition of the input, in `outputs` streams.
    fn start(
        &self,
        partition: usize,
        outputs: usize,
        context: Arc<TaskContext>,
    ) -> Result<Vec<Batches>> {
        let input = self.input().execute(partition, Arc::clone(&context))?;
        let streams = self.input().output_partitioning().partition_count().max(1);
        let (window, limit) = (Arc::clone(&self.window), memory_limit(&context));
        let setup = Setup {
            window: Arc::clone(&window),
            memory: MemoryConsumer::new(format!("WindrowExec[{partition}]"))
                .register(context.memory_pool()),
            time: MetricBuilder::new(&self.metrics).elapsed_compute(partition),
            threads: context
                .session_config()
                .target_partitions()
                .div_ceil(streams),
            limit: limit.map(|limit| limit / streams),
            live: self.input().boundedness().is_unbounded(),
        };
        let keyed = match (self.arrival(), self.sort_order()) {
            (&Arrival::Unknown { sorted }, Some(order)) => {
                let too_large = window.waits_for_end() && limit.is_some();
                let interleaved = (!sorted && !too_large && !window.partition_by.is_empty())
                    .then(|| window.order_by.clone());
                let sorts = MetricBuilder::new(&self.metrics).counter("sorts", partition);
                let input = async move {
                    Ok(
                        match arrange(input, order, interleaved, context, sorts).await? {
                            Arranged::Sorted(input) => (input, None),
                            Arranged::Interleaved(input) => {
                                (input, Some(Keyed::new(&window, true, false)?))
                            }
                        },
                    )
                };
                return Ok(setup.run(input, outputs));
            }
            (Arrival::Ordered(keys), _) if self.is_interleaved() => {
                Some(Keyed::new(&window, keys.is_empty(), self.in_turn)?)
            }
            _ => None,
        };
        Ok(setup.run(ready(Ok((input, keyed))), outputs))
    }
}
