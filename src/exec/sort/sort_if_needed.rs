//! Input of unknown order: holds it while looking at its order, and sorts it only if it must.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::metrics::Count;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::TryStreamExt;

use super::key_scan::first_order_that_holds;
use super::order_check::{OrderGuard, SortedBatches};
use super::sample_sort::sample_sort;
use super::spilling_sort::spilling_sort;
use crate::columns::sort_keys::is_word;
use crate::exec::memory::{bytes_of, drain, memory_limit};
use crate::exec::plan_shape::Plan;

/// Once so many bytes are held and seem to be in order, it pays to read the keys of the rest twice.
const HELD_BEFORE_KEY_SCAN: usize = 32 << 20;

/// Rows in an order that a window can use.
pub(crate) struct OrderedRows {
    pub rows: SendableRecordBatchStream,
    /// Whether they are in [`SortIfNeeded::interleaved_order`], and not in the full one.
    pub interleaved: bool,
}

#[derive(Clone)]
pub(crate) struct SortIfNeeded {
    /// By partition, then in the window's order.
    pub order: LexOrdering,
    /// The window's order alone, if that will do too.
    pub interleaved_order: Option<Vec<PhysicalSortExpr>>,
    /// The plan whose rows these are, if it is all of them.
    pub source: Option<Plan>,
    pub context: Arc<TaskContext>,
    /// Counts the inputs that were not in order.
    pub sorts: Count,
}

impl SortIfNeeded {
    pub async fn run(mut self, mut input: SendableRecordBatchStream) -> Result<OrderedRows> {
        let mut held = HeldBatches::new(input.schema(), &self.context);
        let mut in_memory = memory_limit(&self.context).is_none();
        // The orders that the input may yet be in, each with whether it is the interleaved one.
        let mut candidates = vec![(SortedBatches::new(self.order.to_vec()), false)];
        let interleaved = self.interleaved_order.clone();
        candidates.extend(interleaved.map(|order| (SortedBatches::new(order), true)));

        let mut ended = false;
        // Reading a second batch tells whether the input is so short that one thread should sort it.
        while held.batches.len() < 2 || in_memory || !candidates.is_empty() {
            let Some(batch) = input.try_next().await? else {
                ended = true;
                break;
            };
            if batch.num_rows() == 0 {
                continue;
            }
            for (mut candidate, interleaved) in std::mem::take(&mut candidates) {
                if candidate.push(&batch)? {
                    candidates.push((candidate, interleaved));
                }
            }
            let fits = held.push(batch);
            if (!fits || held.memory.size() > HELD_BEFORE_KEY_SCAN)
                && !candidates.is_empty()
                && let Some(source) = self.source.take()
            {
                let orders = Vec::from_iter(candidates.iter().map(|(order, _)| order.keys()));
                if let Some(found) = first_order_that_holds(&source, &orders, &self.context).await?
                {
                    // The files may change between the two reads.
                    let guard = OrderGuard::new(orders[found].to_vec());
                    let (rows, interleaved) = (held.replay(Some(input)), candidates[found].1);
                    let rows = guard.watch(rows);
                    return Ok(OrderedRows { rows, interleaved });
                }
            }
            if !fits {
                in_memory = false;
                candidates.clear();
            }
        }

        for (candidate, interleaved) in candidates {
            if let Some(sequence) = candidate.sequence()? {
                held.batches = Vec::from_iter(sequence.iter().map(|&at| held.batches[at].clone()));
                let rows = held.replay(None);
                return Ok(OrderedRows { rows, interleaved });
            }
        }
        self.sort(held, (!ended).then_some(input), in_memory).await
    }

    /// Sorts the held batches and the `rest`, of which there is none if all is `in_memory`.
    async fn sort(
        self,
        mut held: HeldBatches,
        rest: Option<SendableRecordBatchStream>,
        in_memory: bool,
    ) -> Result<OrderedRows> {
        self.sorts.add(1);
        let config = self.context.session_config();
        if in_memory {
            let (order, interleaved) = self.cheapest_order(&held.schema);
            if let Some(sorted) = sample_sort(&held.batches, order, config, &held.headroom).await? {
                held.batches = sorted;
                let rows = held.replay(None);
                return Ok(OrderedRows { rows, interleaved });
            }
        }
        let threads = match held.batches.len() {
            ..2 => 1,
            _ => config.target_partitions(),
        };
        Ok(OrderedRows {
            rows: spilling_sort(held.replay(rest), self.order, threads, self.context)?,
            interleaved: false,
        })
    }

    /// To sort by one number and keep a state for each key costs less than to sort by the keys too.
    fn cheapest_order(&self, schema: &Schema) -> (Vec<PhysicalSortExpr>, bool) {
        match self.interleaved_order.as_deref() {
            Some([key]) if key.expr.data_type(schema).is_ok_and(|kind| is_word(&kind)) => {
                (vec![key.clone()], true)
            }
            _ => (self.order.to_vec(), false),
        }
    }
}

struct HeldBatches {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    memory: MemoryReservation,
    /// A sort that takes over needs room to work before it has taken the batches.
    headroom: MemoryReservation,
}

impl HeldBatches {
    fn new(schema: SchemaRef, context: &TaskContext) -> Self {
        let memory = MemoryConsumer::new("WindrowExec order check")
            .with_can_spill(true)
            .register(context.memory_pool());
        Self {
            schema,
            batches: Vec::new(),
            headroom: memory.new_empty(),
            memory,
        }
    }

    /// Says whether the pool had room for the batch. It is held either way.
    fn push(&mut self, batch: RecordBatch) -> bool {
        let bytes = bytes_of(batch.columns());
        self.batches.push(batch);
        self.headroom.try_grow(2 * bytes).is_ok() && self.memory.try_grow(bytes).is_ok()
    }

    fn replay(self, rest: Option<SendableRecordBatchStream>) -> SendableRecordBatchStream {
        let batches = drain(self.batches, self.memory, rest);
        make_cooperative(Box::pin(RecordBatchStreamAdapter::new(
            self.schema,
            batches,
        )))
    }
}
