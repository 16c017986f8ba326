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

use super::key_scan::KeyScan;
use super::order_check::OrderGuard;
use super::order_search::OrderSearch;
use super::reversal::{is_reversed, with_rows_reversed};
use super::sample_sort::sample_sort;
use super::spilling_sort::spilling_sort;
use super::table_order::TableKeys;
use crate::columns::sort_keys::is_word;
use crate::exec::memory::{bytes_of, drain, memory_limit};
use crate::exec::plan_shape::Plan;
use crate::kernels::Settings;

/// Once so many bytes are held and seem to be in order, it pays to read the keys of the rest twice.
const HELD_BEFORE_KEY_SCAN: usize = 32 << 20;

/// Rows in an order that a window can use.
pub(crate) struct OrderedRows {
    pub rows: SendableRecordBatchStream,
    /// Whether partitions are interleaved, and not one after another.
    pub interleaved: bool,
}

/// When rows whose partitions are interleaved will do.
#[derive(Clone)]
pub(crate) enum Interleaving {
    Never,
    /// If all of them are in this order, which is the window's alone.
    IfSortedBy(Vec<PhysicalSortExpr>),
    /// Always: the rows of each partition are known to be in order.
    Known,
}

#[derive(Clone)]
pub(crate) struct SortIfNeeded {
    /// By partition, then in the window's order.
    pub order: LexOrdering,
    pub interleaved: Interleaving,
    /// The plan whose rows these are, if it is all of them.
    pub source: Option<Plan>,
    pub context: Arc<TaskContext>,
    /// Counts the inputs that were not in order.
    pub sorts: Count,
}

impl SortIfNeeded {
    pub async fn run(mut self, mut input: SendableRecordBatchStream) -> Result<OrderedRows> {
        let mut orders = vec![self.order.to_vec()];
        if let Interleaving::IfSortedBy(order) = &self.interleaved {
            orders.push(order.clone());
        }
        if let Some(place) = self.order_of_table(&orders).await? {
            let (rows, interleaved) = (input, place > 0);
            return Ok(OrderedRows { rows, interleaved });
        }
        let mut held = HeldBatches::new(input.schema(), &self.context);
        let mut in_memory = memory_limit(&self.context).is_none();
        let threads = self.context.session_config().target_partitions();
        let mut search = OrderSearch::new(orders, threads);
        let is_known = matches!(self.interleaved, Interleaving::Known);

        let mut ended = false;
        // Reading a second batch tells whether the input is so short that one thread should sort it.
        while held.batches.len() < 2 || in_memory && !is_known || search.has_candidates() {
            let Some(batch) = input.try_next().await? else {
                ended = true;
                break;
            };
            if batch.num_rows() == 0 {
                continue;
            }
            search.push(&batch)?;
            let fits = held.push(batch);
            if (!fits || held.memory.size() > HELD_BEFORE_KEY_SCAN)
                && search.has_candidates()
                && let Some(source) = self.source.take()
                && let Some(scan) = KeyScan::of(&source)?
            {
                let (places, orders): (Vec<_>, Vec<_>) = search.candidates().await?.unzip();
                if let Some(found) = scan.first_order_that_holds(&orders, &self.context).await? {
                    // The files may change between the two reads.
                    let guard = OrderGuard::new(orders[found].to_vec());
                    let rows = guard.watch(held.replay(Some(input)));
                    let interleaved = places[found] > 0;
                    return Ok(OrderedRows { rows, interleaved });
                }
            }
            if !fits {
                in_memory = false;
                search.give_up();
            }
        }

        if let Some((place, sequence)) = search.finish().await? {
            held.batches = Vec::from_iter(sequence.iter().map(|&at| held.batches[at].clone()));
            let (rows, interleaved) = (held.replay(None), place > 0);
            return Ok(OrderedRows { rows, interleaved });
        }
        if is_known {
            let (rows, interleaved) = (held.replay((!ended).then_some(input)), true);
            return Ok(OrderedRows { rows, interleaved });
        }
        self.sort(held, (!ended).then_some(input), in_memory).await
    }

    /// The place of the first of `orders` that the rows are in, if they are those of a table in memory
    /// and its order tells.
    async fn order_of_table(&self, orders: &[Vec<PhysicalSortExpr>]) -> Result<Option<usize>> {
        let config = self.context.session_config();
        let remembers = Settings::of(config.options()).remember_order;
        let Some(source) = self.source.as_ref().filter(|_| remembers) else {
            return Ok(None);
        };
        for (place, order) in orders.iter().enumerate() {
            let Some(keys) = TableKeys::of(source, order) else {
                break;
            };
            if keys.is_in_order(config.target_partitions()).await? {
                return Ok(Some(place));
            }
            // The rows that a filter leaves may be in this order all the same. And under a memory
            // limit, interleaved partitions will do only if all their rows fit.
            if keys.is_filtered || memory_limit(&self.context).is_some() {
                break;
            }
        }
        Ok(None)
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
            if is_reversed(&held.batches, &order)? {
                held.batches.reverse();
                let rows = with_rows_reversed(held.replay(None));
                return Ok(OrderedRows { rows, interleaved });
            }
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
        let is_number =
            |key: &PhysicalSortExpr| key.expr.data_type(schema).is_ok_and(|kind| is_word(&kind));
        match &self.interleaved {
            Interleaving::IfSortedBy(keys) if keys.len() == 1 && is_number(&keys[0]) => {
                (keys.clone(), true)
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
