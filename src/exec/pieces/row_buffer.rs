//! The rows that a window holds between pieces, and what cutting a piece takes from them.

use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{concat_batches, filter_record_batch};
use datafusion::common::Result;

use super::chunk::Chunk;
use super::compiled_window::{ChunkLayout, CompiledWindow};
use super::regroup::RowPartitions;
use crate::columns::compacted;
use crate::frames::{Frames, PieceSegment};
use crate::kernels::{Budget, Carry, Piece};

/// How far one partition has come.
#[derive(Clone, Debug, Default)]
pub(crate) struct PartitionProgress {
    /// Its rows that are no longer held.
    pub skipped: usize,
    /// Its held rows that have their results.
    pub done: usize,
    /// Empty, or for each function what stands for the skipped rows.
    pub carries: Vec<Option<Carry>>,
}

/// The rows held, and those that came since the last cut.
pub(crate) struct RowBuffer {
    pub window: Arc<CompiledWindow>,
    pub layout: Arc<ChunkLayout>,
    pub chunks: Vec<Chunk>,
    pub rows: usize,
    /// The rows that have no results yet, as they arrived.
    pub waiting: Vec<RecordBatch>,
}

/// What a cut leaves behind.
pub(crate) struct Remainder {
    pub chunks: Vec<Chunk>,
    /// Which of the waiting rows go on waiting, if any do.
    pub later: Option<BooleanBuffer>,
    /// Whether rows were ready and did not fit.
    pub more: bool,
}

/// The rows of a piece, and which of them get results.
pub(crate) struct PieceRows {
    pub chunks: Vec<Chunk>,
    /// For rows whose partitions are interleaved. The segments are of the rows once together.
    pub interleaved: Option<RowPartitions>,
    pub segments: Vec<PieceSegment>,
    /// For each function: nothing, or a carry for each segment.
    pub carries: Vec<Vec<Option<Carry>>>,
}

impl RowBuffer {
    /// Folds `rows` into carries. Each partition in turn has the given number of them.
    pub fn absorb(
        &self,
        rows: &Chunk,
        partitions: &mut [(&mut PartitionProgress, usize)],
        budget: &Budget,
    ) -> Result<()> {
        let frames = Frames::reductions(partitions.iter().scan(0, |start, (_, rows)| {
            *start += rows;
            Some(*start - rows..*start)
        }));
        let functions = &self.window.functions;
        for (index, function) in functions
            .iter()
            .enumerate()
            .filter(|(_, function)| function.carried)
        {
            let carry = |(progress, _): &(&mut PartitionProgress, usize)| {
                progress.carries.get(index).cloned().flatten()
            };
            let carries: Vec<_> = partitions.iter().map(carry).collect();
            let (args, filter) = function.read(&rows.columns[self.layout.functions[index].clone()]);
            let piece = Piece {
                args,
                filter: filter.as_ref(),
                frames: &frames,
                carries: &carries,
                budget,
            };
            let carries = function.kernel.absorb(&piece)?;
            for ((progress, _), carry) in partitions.iter_mut().zip(carries) {
                progress.carries.resize(functions.len(), None);
                progress.carries[index] = carry;
            }
        }
        Ok(())
    }

    /// Takes out the waiting rows that `later` does not mark.
    pub fn split_waiting(&mut self, later: &BooleanBuffer) -> Result<Vec<RecordBatch>> {
        let (mut now, mut stragglers, mut start) = (Vec::new(), Vec::new(), 0);
        for batch in std::mem::take(&mut self.waiting) {
            let (rows, marks) = (batch.num_rows(), later.slice(start, batch.num_rows()));
            start += rows;
            let waiting = marks.count_set_bits();
            if waiting == 0 {
                now.push(batch);
            } else if waiting == rows {
                self.waiting.push(batch);
            } else if marks.slice(rows - waiting, waiting).count_set_bits() == waiting {
                now.push(batch.slice(0, rows - waiting));
                self.waiting.push(batch.slice(rows - waiting, waiting));
            } else {
                now.push(filter_record_batch(
                    &batch,
                    &BooleanArray::new(!&marks, None),
                )?);
                let left = filter_record_batch(&batch, &BooleanArray::new(marks, None))?;
                stragglers.push(self.waiting.len());
                self.waiting.push(left);
            }
        }
        // A few rows of a quiet key may wait long, and must not keep their batches alive.
        for index in stragglers {
            let batch = &self.waiting[index];
            let columns = batch.columns().iter().cloned();
            let columns = columns
                .map(|column| compacted(column, 0))
                .collect::<Result<_>>()?;
            self.waiting[index] = RecordBatch::try_new(batch.schema(), columns)?;
        }
        if let [first, _, ..] = &self.waiting[..]
            && later.count_set_bits() < self.waiting.len() * 16
            && let Ok(joined) = concat_batches(first.schema_ref(), &self.waiting)
        {
            self.waiting = vec![joined];
        }
        Ok(now)
    }
}
