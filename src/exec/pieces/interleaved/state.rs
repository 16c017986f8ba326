//! The state of each interleaved partition, and the cutting of pieces from their rows.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanBufferBuilder, UInt32Array};
use arrow::buffer::BooleanBuffer;
use datafusion::common::Result;
use datafusion::logical_expr::WindowFrameUnits;

use super::grouping::Grouping;
use super::numbering::KeyNumbering;
use crate::exec::pieces::chunk::{Chunk, unmarked};
use crate::exec::pieces::compiled_window::CompiledWindow;
use crate::exec::pieces::row_buffer::{PartitionProgress, PieceRows, Remainder, RowBuffer};
use crate::frames::{FrameShape, FrameSpec, PieceSegment};
use crate::kernels::{Budget, Carry};

/// The rows that get their results in one piece.
struct ReadyRows {
    segments: Vec<PieceSegment>,
    /// Marks the rows that must wait for a later piece.
    later: BooleanBuffer,
    /// Whether some of those are ready, and only did not fit.
    more: bool,
}

pub(crate) struct InterleavedState {
    keys: KeyNumbering,
    /// Whether all rows are in the window's order, and not only those of each partition. Then any
    /// row tells how far `RANGE` frames have come in every partition.
    one_clock: bool,
    /// Whether no row may overtake another.
    no_overtaking: bool,
    /// The partition of each row in the buffer.
    ids: Vec<u32>,
    progress: Vec<PartitionProgress>,
    /// Rows in the buffer after the last cut, and which of them wait for their results.
    held: usize,
    waiting: Vec<usize>,
    /// Rows before this one have had their chance at a result.
    horizon: usize,
    carry_bytes: usize,
}

impl InterleavedState {
    pub fn new(
        window: &CompiledWindow,
        keys: KeyNumbering,
        one_clock: bool,
        no_overtaking: bool,
    ) -> Self {
        /// A guess at the size of a boxed step.
        const CARRY: usize = 96;
        Self {
            keys,
            one_clock,
            no_overtaking,
            ids: Vec::new(),
            progress: Vec::new(),
            held: 0,
            waiting: Vec::new(),
            horizon: 0,
            carry_bytes: CARRY
                * window
                    .functions
                    .iter()
                    .filter(|function| function.carried)
                    .count(),
        }
    }

    pub fn push(&mut self, keys: &[ArrayRef]) -> Result<()> {
        self.ids.extend_from_slice(&self.keys.number(keys)?);
        self.progress
            .resize_with(self.keys.len(), PartitionProgress::default);
        Ok(())
    }

    /// Forgets the keys that no time frame reaches any more, once they are many. A key that comes
    /// back counts its rows from 0 again, which moves its pivots and so can change last digits.
    pub fn forget_idle_keys(&mut self, window: &CompiledWindow) -> Result<()> {
        const MOST_IDLE: usize = 1 << 16;
        let is_time_frame = |frame: &Arc<FrameSpec>| {
            (frame.units(), frame.shape()) == (WindowFrameUnits::Range, FrameShape::Sliding)
        };
        if self.progress.len() < MOST_IDLE + 2 * self.ids.len()
            || !window.frames.iter().all(is_time_frame)
        {
            return Ok(());
        }
        let mut kept = unmarked(self.progress.len());
        self.ids
            .iter()
            .for_each(|&id| kept.set_bit(id as usize, true));
        let kept = kept.finish();
        let mut new_ids = vec![0; kept.len()];
        for (new, old) in (0..).zip(kept.set_indices()) {
            new_ids[old] = new;
        }
        self.ids
            .iter_mut()
            .for_each(|id| *id = new_ids[*id as usize]);
        self.progress = Vec::from_iter(
            kept.set_indices()
                .map(|id| std::mem::take(&mut self.progress[id])),
        );
        self.keys.retain(&kept.into())
    }

    pub fn partitions(&self) -> usize {
        self.progress.len()
    }

    pub fn size(&self) -> usize {
        self.keys.size()
            + size_of_val(&self.ids[..])
            + self.progress.len() * (size_of::<PartitionProgress>() + self.carry_bytes)
    }

    /// Cuts off the rows whose frames are complete. After the `end` of the input, all are.
    pub fn cut(
        &mut self,
        buffer: &RowBuffer,
        end: bool,
        budget: &Budget,
    ) -> Result<(PieceRows, Remainder)> {
        let ids = std::mem::take(&mut self.ids);
        // Only lists and texts can be too many for one piece.
        let is_last = end
            && !buffer
                .window
                .any_kernel(|kernel| kernel.properties().collects);
        let grouping = Grouping::new(buffer, ids, self.progress.len(), self.one_clock, is_last)?;
        let ready = self.choose_rows(&buffer.window, &grouping, end);
        let carries = self.carries(&buffer.window, &grouping);

        let mut later = BooleanBufferBuilder::new(buffer.rows);
        for &row in &self.waiting {
            later.append(ready.later.value(row));
        }
        later.append_buffer(&ready.later.slice(self.held, buffer.rows - self.held));
        let remainder = Remainder {
            chunks: match ready.more || !end {
                true => vec![self.release_rows(buffer, &grouping, &ready, budget)?],
                false => Vec::new(),
            },
            later: Some(later.finish()),
            more: ready.more,
        };
        let piece = PieceRows {
            chunks: buffer.chunks.clone(),
            interleaved: Some(grouping.rows),
            segments: ready.segments,
            carries,
        };
        Ok((piece, remainder))
    }

    /// Chooses the rows that get their results in this piece.
    fn choose_rows(
        &mut self,
        window: &CompiledWindow,
        grouping: &Grouping,
        end: bool,
    ) -> ReadyRows {
        let (partitions, rows) = (&grouping.partitions, grouping.len());
        let longest = partitions.iter().map(|(_, places)| places.len()).max();
        self.horizon = rows.min(self.horizon + window.most_results(longest.unwrap_or(0)));
        let first_unready = (!end).then(|| grouping.first_unready());
        // For each partition, the places that could have their results now.
        let ready = partitions.iter().map(|(id, places)| {
            let next = places.start + self.progress[*id].done;
            match &first_unready {
                Some(first_unready) => next..first_unready(places).max(next),
                None => next..places.end,
            }
        });
        let ready: Vec<_> = ready.collect();

        let mut more = self.horizon < rows;
        for ((_, places), ready) in partitions.iter().zip(&ready) {
            if self.no_overtaking
                && ready.end < places.end
                && let unready = grouping.by_place()[ready.end] as usize
                && unready < self.horizon
            {
                (self.horizon, more) = (unready, false);
            }
        }

        let (mut later, mut segments) = (unmarked(rows), Vec::with_capacity(partitions.len()));
        for ((id, places), ready) in partitions.iter().zip(ready) {
            let until = grouping.place_from(places, self.horizon);
            let wanted = ready.start..until.clamp(ready.start, ready.end);
            for place in wanted.end..places.end {
                later.set_bit(grouping.by_place()[place] as usize, true);
            }
            segments.push(PieceSegment {
                rows: places.clone(),
                wanted,
                skipped: self.progress[*id].skipped,
            });
        }
        ReadyRows {
            segments,
            later: later.finish(),
            more,
        }
    }

    /// For each function that has carries, that of each partition in the piece.
    fn carries(&self, window: &CompiledWindow, grouping: &Grouping) -> Vec<Vec<Option<Carry>>> {
        let each = window
            .functions
            .iter()
            .enumerate()
            .map(|(index, function)| {
                let carry = |(id, _): &(usize, _)| self.progress[*id].carries.get(index)?.clone();
                match function.carried {
                    true => grouping.partitions.iter().map(carry).collect(),
                    false => Vec::new(),
                }
            });
        each.collect()
    }

    /// Lets go of the rows that no later frame can reach, and gives the others.
    fn release_rows(
        &mut self,
        buffer: &RowBuffer,
        grouping: &Grouping,
        ready: &ReadyRows,
        budget: &Budget,
    ) -> Result<Chunk> {
        let first_waiting = ready.later.set_indices().next();
        let first_held = grouping.first_held(first_waiting.unwrap_or(buffer.rows));
        let (mut kept, by_place) = (unmarked(buffer.rows), grouping.by_place());
        let mut gone = Vec::with_capacity(ready.segments.len());
        for ((id, places), segment) in grouping.partitions.iter().zip(&ready.segments) {
            let next = segment.wanted.end;
            let first = first_held(places, next);
            for &row in &by_place[first..places.end] {
                kept.set_bit(row as usize, true);
            }
            self.progress[*id].skipped += first - places.start;
            self.progress[*id].done = next - first;
            gone.push((*id, &by_place[places.start..first]));
        }
        self.absorb(buffer, &gone, budget)?;

        let kept = kept.finish();
        self.ids = Vec::from_iter(kept.set_indices().map(|row| grouping.rows.ids[row]));
        let waiting = kept.set_indices().enumerate();
        let waiting = waiting.filter(|&(_, row)| ready.later.value(row));
        self.waiting = waiting.map(|(index, _)| index).collect();
        self.held = self.ids.len();
        self.horizon = kept.slice(0, self.horizon).count_set_bits();

        let (mut start, mut parts) = (0, Vec::new());
        for chunk in &buffer.chunks {
            let marks = kept.slice(start, chunk.rows);
            start += chunk.rows;
            if parts.is_empty() || marks.count_set_bits() > 0 {
                parts.push(chunk.filter(marks)?);
            }
        }
        Chunk::concat(&parts, 0..buffer.layout.partition.start)
    }

    /// Folds the rows that each partition lets go into its carries. Ids are ascending.
    fn absorb(
        &mut self,
        buffer: &RowBuffer,
        gone: &[(usize, &[u32])],
        budget: &Budget,
    ) -> Result<()> {
        if !buffer
            .window
            .functions
            .iter()
            .any(|function| function.carried)
        {
            return Ok(());
        }
        let rows =
            UInt32Array::from_iter_values(gone.iter().flat_map(|(_, rows)| rows.iter().copied()));
        let rows = Chunk::concat(&buffer.chunks, 0..buffer.layout.partition.start)?.take(&rows)?;
        let mut gone = gone.iter().peekable();
        let partitions = self
            .progress
            .iter_mut()
            .enumerate()
            .filter_map(|(id, progress)| {
                gone.next_if(|(next, _)| *next == id)
                    .map(|(_, rows)| (progress, rows.len()))
            });
        buffer.absorb(&rows, &mut partitions.collect::<Vec<_>>(), budget)
    }
}
