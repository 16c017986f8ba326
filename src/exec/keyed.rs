//! Partitions whose rows are interleaved: a state for each key, in place of a sort by key.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanBufferBuilder, UInt32Array};
use arrow::buffer::ScalarBuffer;
use datafusion::common::Result;
use datafusion::logical_expr::WindowFrameUnits;

use super::chunk::{Chunk, unmarked};
use super::cutter::{Buffer, Progress, Rest};
use super::job::Cut;
use super::keys::Keys;
use super::mixed::Mixed;
use super::window::{Axes, Window};
use crate::frames::{FrameSpec, Segment};
use crate::kernels::Budget;

pub(super) struct Keyed {
    keys: Keys,
    /// Whether all rows are in the window's order, and not only those of each partition. Then any
    /// row tells how far `RANGE` frames have come in every partition.
    one_clock: bool,
    /// Whether no row may overtake another.
    in_turn: bool,
    /// The partition of each row in the buffer.
    ids: Vec<u32>,
    progress: Vec<Progress>,
    /// Rows in the buffer after the last cut, and which of them wait for their results.
    held: usize,
    waiting: Vec<usize>,
    /// Rows before this one have had their chance at a result.
    horizon: usize,
    carry_bytes: usize,
}

impl Keyed {
    pub fn new(window: &Window, one_clock: bool, in_turn: bool) -> Result<Self> {
        /// A guess at the size of a boxed step.
        const CARRY: usize = 96;
        let kinds = window.partition_by.iter();
        let kinds = kinds.map(|key| key.data_type(&window.schema));
        Ok(Self {
            keys: Keys::new(kinds.collect::<Result<Vec<_>>>()?)?,
            one_clock,
            in_turn,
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
        })
    }

    pub fn push(&mut self, keys: &[ArrayRef]) -> Result<()> {
        self.keys.number(keys, &mut self.ids)?;
        self.progress
            .resize_with(self.keys.len(), Progress::default);
        Ok(())
    }

    pub fn partitions(&self) -> usize {
        self.progress.len()
    }

    pub fn size(&self) -> usize {
        self.keys.size()
            + size_of_val(&self.ids[..])
            + self.progress.len() * (size_of::<Progress>() + self.carry_bytes)
    }

    /// The id of each partition that has rows, and where they are once partitions are together.
    fn group(&self) -> Vec<(usize, Range<usize>)> {
        let mut counts = vec![0u32; self.progress.len()];
        for &id in &self.ids {
            counts[id as usize] += 1;
        }
        let mut end = 0;
        let each = counts.into_iter().map(|count| {
            end += count as usize;
            end - count as usize..end
        });
        each.enumerate()
            .filter(|(_, rows)| !rows.is_empty())
            .collect()
    }

    pub fn cut(&mut self, buffer: &Buffer, end: bool, budget: &Budget) -> Result<(Cut, Rest)> {
        let (window, all) = (&buffer.window, 0..buffer.rows);
        let partitions = self.group();
        let mut mixed = Mixed {
            ids: std::mem::take(&mut self.ids),
            segments: vec![0; self.progress.len()],
        };
        for (segment, (id, _)) in (0..).zip(&partitions) {
            mixed.segments[*id] = segment;
        }
        // The rows partition by partition. The last cut seldom needs them.
        let order = LazyCell::new(|| {
            let mut next = vec![0; mixed.segments.len()];
            for (id, rows) in &partitions {
                next[*id] = rows.start as u32;
            }
            let mut order = vec![0; all.end];
            for (row, &id) in (0..).zip(&mixed.ids) {
                order[next[id as usize] as usize] = row;
                next[id as usize] += 1;
            }
            ScalarBuffer::<u32>::from(order)
        });

        // Frames on the one clock are measured on the rows as they arrived, others by partition.
        let one_clock = self.one_clock;
        let on_clock = |frame: &FrameSpec| one_clock && frame.units() == WindowFrameUnits::Range;
        let keys = Chunk::concat(&buffer.chunks, buffer.layout.order.clone())?;
        let by_partition =
            |frame: &Arc<FrameSpec>| frame.units() != WindowFrameUnits::Rows && !on_clock(frame);
        let clock = if one_clock {
            window.axes(&keys.columns)?
        } else {
            Axes::default()
        };
        let axes = match window.frames.iter().any(by_partition) {
            true => window.axes(&keys.take(&UInt32Array::new(order.clone(), None))?.columns)?,
            false => Axes::default(),
        };
        let among = |rows: &Range<usize>, arrived: usize| match arrived == all.end {
            true => rows.end,
            false => {
                rows.start + order[rows.clone()].partition_point(|&row| (row as usize) < arrived)
            }
        };

        let longest = partitions
            .iter()
            .map(|(_, rows)| rows.len())
            .max()
            .unwrap_or(0);
        self.horizon = all.end.min(self.horizon + window.most_results(longest));
        let unready = window
            .frames
            .iter()
            .map(|frame| on_clock(frame).then(|| frame.first_unready(clock.of(frame), &all)));
        let unready: Vec<_> = unready.collect();
        // For each partition, the rows that could have their results now.
        let ready = partitions.iter().map(|(id, rows)| {
            let ready = match end {
                true => rows.end,
                false => window.first_unready(rows, |index, frame| match unready[index] {
                    Some(arrived) => among(rows, arrived),
                    None => frame.first_unready(axes.of(frame), rows),
                }),
            };
            let next = rows.start + self.progress[*id].done;
            next..ready.max(next)
        });
        let ready: Vec<_> = ready.collect();
        let mut more = self.horizon < all.end;
        for ((_, rows), ready) in partitions.iter().zip(&ready).filter(|_| self.in_turn) {
            if ready.end < rows.end && (order[ready.end] as usize) < self.horizon {
                (self.horizon, more) = (order[ready.end] as usize, false);
            }
        }
        let mut later = unmarked(all.end);
        let (mut segments, mut first_later) = (Vec::with_capacity(partitions.len()), all.end);
        for ((id, rows), ready) in partitions.iter().zip(ready) {
            let wanted = ready.start..among(rows, self.horizon).clamp(ready.start, ready.end);
            let skipped = self.progress[*id].skipped;
            for place in wanted.end..rows.end {
                let row = order[place];
                later.set_bit(row as usize, true);
                first_later = first_later.min(row as usize);
            }
            segments.push(Segment {
                rows: rows.clone(),
                wanted,
                skipped,
            });
        }
        let carries = window
            .functions
            .iter()
            .enumerate()
            .map(|(index, function)| {
                let carry =
                    |(id, _): &(usize, _)| self.progress[*id].carries.get(index).cloned().flatten();
                if function.carried {
                    partitions.iter().map(carry).collect()
                } else {
                    Vec::new()
                }
            });
        let carries = carries.collect();

        let later = later.finish();
        let mut waiting = BooleanBufferBuilder::new(all.end);
        self.waiting
            .iter()
            .for_each(|&row| waiting.append(later.value(row)));
        waiting.append_buffer(&later.slice(self.held, all.end - self.held));
        let mut rest = Rest {
            chunks: Vec::new(),
            later: Some(waiting.finish()),
            more,
        };
        if more || !end {
            let reach = window.functions.iter().map(|function| {
                let frame = &window.frames[function.frame];
                on_clock(frame).then(|| {
                    frame.first_needed(clock.of(frame), &all, first_later, function.carried)
                })
            });
            let reach: Vec<_> = reach.collect();
            let (mut kept, mut gone) = (unmarked(all.end), Vec::with_capacity(partitions.len()));
            for ((id, rows), segment) in partitions.iter().zip(&segments) {
                let next = segment.wanted.end;
                let first = window.first_held(rows, |index, frame| match reach[index] {
                    Some(arrived) => among(rows, arrived),
                    None => frame.first_needed(
                        axes.of(frame),
                        rows,
                        next,
                        window.functions[index].carried,
                    ),
                });
                order[first..rows.end]
                    .iter()
                    .for_each(|&row| kept.set_bit(row as usize, true));
                self.progress[*id].skipped += first - rows.start;
                self.progress[*id].done = next - first;
                gone.push((*id, &order[rows.start..first]));
            }
            self.absorb(buffer, &gone, budget)?;

            let kept = kept.finish();
            let rows = || kept.set_indices();
            self.ids = rows().map(|row| mixed.ids[row]).collect();
            self.waiting = rows()
                .enumerate()
                .filter(|&(_, row)| later.value(row))
                .map(|(place, _)| place)
                .collect();
            (self.held, self.horizon) =
                (self.ids.len(), kept.slice(0, self.horizon).count_set_bits());
            let (mut start, mut parts) = (0, Vec::new());
            for chunk in &buffer.chunks {
                let marks = kept.slice(start, chunk.rows);
                start += chunk.rows;
                if parts.is_empty() || marks.count_set_bits() > 0 {
                    parts.push(chunk.filter(marks)?);
                }
            }
            rest.chunks = vec![Chunk::concat(&parts, 0..buffer.layout.partition.start)?];
        }
        Ok((
            Cut {
                chunks: buffer.chunks.clone(),
                mixed: Some(mixed),
                segments,
                carries,
            },
            rest,
        ))
    }

    /// Folds the rows that each partition lets go into its carries. Ids are ascending.
    fn absorb(&mut self, buffer: &Buffer, gone: &[(usize, &[u32])], budget: &Budget) -> Result<()> {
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
