//! Counting the bytes of batches, and reserving them from DataFusion's memory pool.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::{ArrayRef, RecordBatch};
use datafusion::common::Result;
use datafusion::execution::memory_pool::{
    MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{Stream, StreamExt};

use crate::columns::bytes_held;

pub(super) fn memory_limit(context: &TaskContext) -> Option<usize> {
    match context.memory_pool().memory_limit() {
        MemoryLimit::Finite(limit) => Some(limit),
        _ => None,
    }
}

/// The bytes of the rows in some columns. A slice counts only its own rows, and an array that is
/// there twice counts once.
pub(crate) fn bytes_of<'a>(
    columns: impl IntoIterator<Item = &'a ArrayRef, IntoIter: Clone>,
) -> usize {
    let columns = columns.into_iter();
    let is_first = |&(index, column): &(usize, &ArrayRef)| {
        !columns
            .clone()
            .take(index)
            .any(|other| Arc::ptr_eq(other, column))
    };
    let distinct = columns.clone().enumerate().filter(is_first);
    distinct.map(|(_, column)| bytes_held(column)).sum()
}

/// The batches, each given back to the pool as it leaves, and then `rest`.
pub(super) fn drain(
    batches: Vec<RecordBatch>,
    memory: MemoryReservation,
    rest: Option<SendableRecordBatchStream>,
) -> impl Stream<Item = Result<RecordBatch>> {
    let batches = batches.into_iter().map(move |batch| {
        memory.shrink(bytes_of(batch.columns()).min(memory.size()));
        Ok(batch)
    });
    futures::stream::iter(batches).chain(futures::stream::iter(rest).flatten())
}

/// Reserves `wanted` bytes, or failing that the largest half, quarter and so on that the pool has.
pub(super) fn reserve_up_to(memory: &MemoryReservation, mut wanted: usize) {
    while wanted > 0 && memory.try_grow(wanted).is_err() {
        wanted /= 2;
    }
}

/// A reservation for one of a window's `streams`, and under a memory limit the bytes that are set
/// aside for its pieces.
pub(super) fn window_memory(
    name: String,
    context: &TaskContext,
    streams: usize,
) -> (MemoryReservation, Option<usize>) {
    /// A few batches with their results and scratch. Less than this is of little use.
    const USEFUL: usize = 4 << 20;
    let outer = MemoryConsumer::new(&name).register(context.memory_pool());
    let Some(limit) = memory_limit(context) else {
        return (outer, None);
    };
    let free = limit.saturating_sub(context.memory_pool().reserved());
    let headroom = (free / 8).max(USEFUL.min(free / 4)) / streams;
    reserve_up_to(&outer, headroom);
    let pool: Arc<dyn MemoryPool> = Arc::new(HeadroomPool {
        outer,
        headroom,
        used: Mutex::new(0),
    });
    (MemoryConsumer::new(name).register(&pool), Some(headroom))
}

/// A pool within the session's, which takes memory ahead of need and does not give it all back.
///
/// A sort that can spill takes whatever is free. Without headroom of its own, a window beneath it
/// would find nothing left for its next piece.
#[derive(Debug)]
struct HeadroomPool {
    outer: MemoryReservation,
    headroom: usize,
    used: Mutex<usize>,
}

impl HeadroomPool {
    fn used(&self) -> MutexGuard<'_, usize> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Display for HeadroomPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl MemoryPool for HeadroomPool {
    fn name(&self) -> &str {
        "headroom"
    }

    fn grow(&self, _: &MemoryReservation, more: usize) {
        let mut used = self.used();
        *used += more;
        self.outer.resize(self.outer.size().max(*used));
    }

    fn shrink(&self, _: &MemoryReservation, less: usize) {
        let mut used = self.used();
        *used -= less;
        (self.outer).resize(self.outer.size().min(*used + self.headroom));
    }

    fn try_grow(&self, _: &MemoryReservation, more: usize) -> Result<()> {
        let mut used = self.used();
        let lacking = (*used + more).saturating_sub(self.outer.size());
        if lacking > 0 && self.outer.try_grow(lacking + self.headroom).is_err() {
            self.outer.try_grow(lacking)?;
        }
        *used += more;
        Ok(())
    }

    fn reserved(&self) -> usize {
        *self.used()
    }
}
