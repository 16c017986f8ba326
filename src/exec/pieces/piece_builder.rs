//! Takes in batches, decides when a piece is due, and reserves its memory.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arrow::array::RecordBatch;
use datafusion::common::{Result, resources_err};
use datafusion::execution::memory_pool::MemoryReservation;

use super::chunk::Chunk;
use super::compiled_window::CompiledWindow;
use super::consecutive::cut_consecutive;
use super::interleaved::InterleavedState;
use super::piece_task::PieceTask;
use super::row_buffer::{PartitionProgress, RowBuffer};
use crate::exec::memory::bytes_of;
use crate::frames::FrameShape;
use crate::kernels::Budget;

/// New rows in a piece: few enough to stay in cache, enough to be worth a task.
const PIECE: usize = 1 << 15;
/// Past this length of frame, a piece that fills the vector lanes takes too much memory.
const LONGEST_IN_LANES: usize = 1 << 16;
/// As [`PIECE`], where a row is costly.
const SLOW_PIECE: usize = 1 << 13;
/// So many batches make a piece, however few their rows.
const MOST_BATCHES: usize = 512;
/// A piece has this many new rows for each row held over, which bounds the work done twice.
const NEW_PER_HELD: usize = 4;
/// Bytes for each row of a piece, for its frame's bounds and for scratch.
const SCRATCH: usize = 32;

enum Partitions {
    /// One after another. Only the first in the buffer can have begun.
    Consecutive(PartitionProgress),
    Interleaved(InterleavedState),
}

pub(crate) struct PieceBuilder {
    buffer: RowBuffer,
    partitions: Partitions,
    /// Rows in the buffer after the last cut.
    held: usize,
    /// Whether the last cut left rows that were ready.
    more: bool,
    /// Under a memory limit, a piece is cut once it has this many bytes.
    most_bytes: usize,
    memory: MemoryReservation,
    cancelled: Arc<AtomicBool>,
}

impl PieceBuilder {
    /// `interleaved` is for input whose partitions are interleaved.
    pub fn new(
        window: Arc<CompiledWindow>,
        interleaved: Option<InterleavedState>,
        memory: MemoryReservation,
        most_bytes: usize,
        cancelled: Arc<AtomicBool>,
    ) -> Self {
        Self {
            buffer: RowBuffer {
                window,
                layout: Arc::default(),
                chunks: Vec::new(),
                rows: 0,
                waiting: Vec::new(),
            },
            partitions: interleaved.map_or(
                Partitions::Consecutive(PartitionProgress::default()),
                Partitions::Interleaved,
            ),
            held: 0,
            more: false,
            most_bytes,
            memory,
            cancelled,
        }
    }

    /// Takes in a batch, and says whether the pool had room for it. If not, it is time to cut.
    pub fn push(&mut self, batch: RecordBatch) -> Result<bool> {
        let buffer = &mut self.buffer;
        if batch.num_rows() == 0 {
            return Ok(true);
        }
        if buffer.rows + batch.num_rows() > u32::MAX as usize {
            return resources_err!("a window cannot hold more than {} rows at once", u32::MAX);
        }
        let (mut chunk, layout) = buffer.window.prepare(&batch)?;
        let mut bytes = bytes_of(batch.columns().iter().chain(&chunk.columns));
        if let Partitions::Interleaved(interleaved) = &mut self.partitions {
            let before = interleaved.size();
            interleaved.push(&chunk.columns.split_off(layout.partition.start))?;
            bytes += interleaved.size().saturating_sub(before);
        }
        if buffer.layout.functions.is_empty() {
            buffer.layout = Arc::new(layout);
        }
        buffer.rows += chunk.rows;
        buffer.chunks.push(chunk);
        buffer.waiting.push(batch);
        Ok(self.memory.try_grow(bytes).is_ok())
    }

    /// Whether a cut could give results that the last one did not.
    pub fn has_new_rows(&self) -> bool {
        self.more || self.buffer.rows > self.held
    }

    /// The most rows to push at once. A long batch of costly rows is work for several threads.
    pub fn longest_batch(&self) -> usize {
        if self.buffer.window.is_costly() {
            SLOW_PIECE
        } else {
            usize::MAX
        }
    }

    /// Whether it is time to cut.
    pub fn is_full(&self) -> bool {
        let window = &self.buffer.window;
        let mut least = if window.is_costly() {
            SLOW_PIECE
        } else {
            PIECE
        };
        for frame in &window.frames {
            // Enough blocks to fill the vector lanes four times.
            if let FrameShape::Fixed {
                length: length @ ..=LONGEST_IN_LANES,
                ..
            } = frame.shape()
            {
                least = least.max(15 * length);
            }
        }
        if self.buffer.chunks.len() >= MOST_BATCHES {
            least = 1;
        }
        if let Partitions::Interleaved(interleaved) = &self.partitions {
            least = if window.waits_for_end() {
                usize::MAX
            } else {
                least.max(interleaved.partitions())
            };
        }
        let new = self.buffer.rows - self.held;
        let heavy = self.memory.size() > self.most_bytes && new > self.held && least < usize::MAX;
        self.more || heavy || new >= least.max(NEW_PER_HELD * self.held)
    }

    /// Keeps an endless input whose keys come and go in bounded memory.
    pub fn forget_idle_keys(&mut self) -> Result<()> {
        match &mut self.partitions {
            Partitions::Interleaved(state) => state.forget_idle_keys(&self.buffer.window),
            Partitions::Consecutive(_) => Ok(()),
        }
    }

    /// Whether any row is without its result.
    pub fn is_waiting(&self) -> bool {
        !self.buffer.waiting.is_empty()
    }

    /// Cuts off the rows whose frames are complete. After the `end` of the input, all are.
    pub fn cut(&mut self, end: bool) -> Result<Option<PieceTask>> {
        let buffer = &mut self.buffer;
        let budget = Budget::new(self.memory.new_empty(), Arc::clone(&self.cancelled));
        let (cut, rest) = match &mut self.partitions {
            Partitions::Consecutive(progress) => cut_consecutive(buffer, progress, end, &budget)?,
            Partitions::Interleaved(interleaved) => interleaved.cut(buffer, end, &budget)?,
        };
        let batches = match &rest.later {
            Some(later) => buffer.split_waiting(later)?,
            None => std::mem::take(&mut buffer.waiting),
        };
        buffer.chunks = rest.chunks;
        buffer.rows = buffer.chunks.iter().map(|chunk| chunk.rows).sum();
        (self.held, self.more) = (buffer.rows, rest.more);

        let chunks = |chunks: &[Chunk]| {
            chunks
                .iter()
                .map(|chunk| bytes_of(&chunk.columns))
                .sum::<usize>()
        };
        let rows = |batches: &[RecordBatch]| {
            batches
                .iter()
                .map(|batch| bytes_of(batch.columns()))
                .sum::<usize>()
        };
        let keys = match &self.partitions {
            Partitions::Interleaved(interleaved) => interleaved.size(),
            Partitions::Consecutive(_) => 0,
        };
        self.memory
            .try_resize(chunks(&buffer.chunks) + rows(&buffer.waiting) + keys)?;
        if batches.is_empty() {
            return Ok(None);
        }
        let (window, layout) = (Arc::clone(&buffer.window), Arc::clone(&buffer.layout));
        let bytes =
            chunks(&cut.chunks) * (1 + usize::from(cut.interleaved.is_some())) + rows(&batches);
        let task = PieceTask {
            window,
            layout,
            cut,
            batches,
            budget,
        };
        task.budget
            .reserve(bytes + task.rows() * SCRATCH * task.window.frames.len())?;
        Ok(Some(task))
    }
}
