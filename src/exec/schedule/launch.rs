//! Starts a run of a window: its input, its sort if it needs one, and its output streams.

use std::fmt;
use std::future::ready;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::{Result, exec_datafusion_err};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use super::driver::Batches;
use super::output_stream::StreamSetup;
use crate::exec::input_order::InputOrder;
use crate::exec::memory::window_memory;
use crate::exec::pieces::{CompiledWindow, InterleavedState, KeyNumbering};
use crate::exec::plan_shape::{Plan, partition_count};
use crate::exec::sort::{Interleaving, OrderedRows, SortIfNeeded};
use crate::exec::stream_plan::{as_plan, round_robin};

/// Outputs that share one run, until they are asked for. As in a `RepartitionExec`, each can be had
/// once: nothing would tell the requests of a second run from those of the first.
#[derive(Default)]
pub(crate) struct SharedOutputs(Mutex<Vec<Option<Batches>>>);

impl fmt::Debug for SharedOutputs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SharedOutputs")
    }
}

/// The numbering of keys that a window is given by the one above it, just before it starts.
#[derive(Default)]
pub(crate) struct InheritedKeys(Mutex<Option<KeyNumbering>>);

impl InheritedKeys {
    fn replace(&self, keys: Option<KeyNumbering>) -> Option<KeyNumbering> {
        let mut slot = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut slot, keys)
    }
}

impl fmt::Debug for InheritedKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("InheritedKeys")
    }
}

/// What a run needs of a `WindrowExec`.
pub(crate) struct Launch<'a> {
    pub input: &'a Plan,
    pub input_order: &'a InputOrder,
    pub no_overtaking: bool,
    /// Whether the input comes from a window with the same keys, and needs no sort.
    pub is_stacked: bool,
    pub keys: &'a InheritedKeys,
    /// Those of the window that the input comes from, if it has the same PARTITION BY.
    pub keys_below: Option<&'a InheritedKeys>,
    pub window: &'a Arc<CompiledWindow>,
    pub metrics: &'a ExecutionPlanMetricsSet,
    pub context: Arc<TaskContext>,
}

impl Launch<'_> {
    /// One partition of a window that has `outputs` streams for each stream of input.
    pub fn output(
        &self,
        partition: usize,
        outputs: usize,
        shared: &SharedOutputs,
    ) -> Result<Batches> {
        let batches = match outputs {
            1 => self.start(partition, 1)?.pop(),
            _ => {
                let mut unread = shared.0.lock().unwrap_or_else(PoisonError::into_inner);
                if unread.is_empty() {
                    unread.extend(self.start_shared(outputs)?.into_iter().map(Some));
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
    fn start_shared(&self, outputs: usize) -> Result<Vec<Batches>> {
        if let MemoryLimit::Infinite = self.context.memory_pool().memory_limit() {
            return self.start(0, outputs);
        }
        let all = futures::stream::iter(self.start(0, 1)?).flatten();
        let all = RecordBatchStreamAdapter::new(Arc::clone(&self.window.schema), all);
        let shared = round_robin(as_plan(Box::pin(all))?, outputs)?;
        let output = |output| Ok(shared.execute(output, Arc::clone(&self.context))?.boxed());
        (0..outputs).map(output).collect()
    }

    /// The results of one partition of the input, in `outputs` streams.
    fn start(&self, partition: usize, outputs: usize) -> Result<Vec<Batches>> {
        let (window, context) = (Arc::clone(self.window), Arc::clone(&self.context));
        let streams = partition_count(self.input).max(1);
        let (memory, set_aside) =
            window_memory(format!("WindrowExec[{partition}]"), &context, streams);
        let live = self.input.boundedness().is_unbounded();
        // A feed's pieces forget idle keys, and under a memory limit each reader pays for its own.
        let keys = self.keys.replace(None).unwrap_or_default();
        let for_earlier_reader =
            || (!live && set_aside.is_none()).then(|| keys.for_earlier_reader());
        if let Some(below) = self.keys_below {
            below.replace(for_earlier_reader());
        }
        let input = self.input.execute(partition, Arc::clone(&context))?;
        let threads = context.session_config().target_partitions();
        let setup = StreamSetup {
            window: Arc::clone(&window),
            scan_keys: match window.functions.is_empty() {
                true => keys.clone(),
                false => for_earlier_reader().unwrap_or_default(),
            },
            memory,
            time: MetricBuilder::new(self.metrics).elapsed_compute(partition),
            threads: threads.div_ceil(streams),
            set_aside,
            live,
        };
        let partition_keys = window.partition_by.len();
        let interleaved = match (self.input_order, window.sort_order()) {
            (&InputOrder::Unknown { sorted }, Some(order)) => {
                // Interleaved partitions that wait for their end are all held at once.
                let too_large = window.waits_for_end() && set_aside.is_some();
                let may_interleave = !sorted && !too_large && partition_keys > 0;
                // Under a memory limit a sort is safer: it can spill, and a state for each key cannot.
                let is_trusted = may_interleave && self.is_stacked && set_aside.is_none();
                let sort = SortIfNeeded {
                    order,
                    interleaved: match is_trusted {
                        true => Interleaving::Known,
                        false if may_interleave => {
                            Interleaving::IfSortedBy(window.order_by.clone())
                        }
                        false => Interleaving::Never,
                    },
                    source: Some(Arc::clone(self.input)),
                    context,
                    sorts: MetricBuilder::new(self.metrics).counter("sorts", partition),
                };
                let input = async move {
                    let OrderedRows { rows, interleaved } = sort.run(input).await?;
                    let state = || InterleavedState::new(&window, keys, !is_trusted, false);
                    Ok((rows, interleaved.then(state)))
                };
                return Ok(setup.run(input, outputs));
            }
            (InputOrder::Ordered(sorted), _) if self.input_order.is_interleaved(partition_keys) => {
                let one_clock = sorted.is_empty();
                Some(InterleavedState::new(
                    &window,
                    keys,
                    one_clock,
                    self.no_overtaking,
                ))
            }
            _ => None,
        };
        Ok(setup.run(ready(Ok((input, interleaved))), outputs))
    }
}
