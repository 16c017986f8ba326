//! Holds the rows that frames can still reach, and cuts pieces from them.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arrow::array::{BooleanArray, RecordBatch};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{concat_batches, filter_record_batch};
use datafusion::common::{Result, resources_err};
use datafusion::execution::memory_pool::MemoryReservation;

use super::chunk::{Chunk, bytes_of, unmarked};
use super::job::{Cut, Job};
use super::keyed::Keyed;
use super::window::{Layout, Window};
use crate::columns::compacted;
use crate::frames::{Frames, Segment, Shape, runs};
use crate::kernels::{Budget, Carry, Piece};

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

/// How far one partition has come.
#[derive(Clone, Debug, Default)]
pub(super) struct Progress {
    /// Its rows that are no longer held.
    pub skipped: usize,
    /// Its held rows that have their results.
    pub done: usize,
    /// Empty, or for each function what stands for the skipped rows.
    pub carries: Vec<Option<Carry>>,
}

/// The rows held, and those that came since the last cut.
pub(super) struct Buffer {
    pub window: Arc<Window>,
    pub layout: Arc<Layout>,
    pub chunks: Vec<Chunk>,
    pub rows: usize,
    /// The rows that have no results yet, as they arrived.
    waiting: Vec<RecordBatch>,
}

/// What a cut leaves behind.
pub(super) struct Rest {
    pub chunks: Vec<Chunk>,
    /// Which of the waiting rows go on waiting, if any do.
    pub later: Option<BooleanBuffer>,
    /// Whether rows were ready and did not fit.
    pub more: bool,
}

enum Partitions {
    /// One after another. Only the first in the buffer can have begun.
    Consecutive(Progress),
    Interleaved(Keyed),
}

pub(super) struct Cutter {
    buffer: Buffer,
    partitions: Partitions,
    /// Rows in the buffer after the last cut.
    held: usize,
    more: bool,
    /// Under a memory limit, a piece is cut once it has this many bytes.
    most_bytes: usize,
    memory: MemoryReservation,
    cancelled: Arc<AtomicBool>,
}

impl Cutter {
    /// `keyed` is for input whose partitions are interleaved.
    pub fn new(
        window: Arc<Window>,
        keyed: Option<Keyed>,
        memory: MemoryReservation,
        most_bytes: usize,
        cancelled: Arc<AtomicBool>,
    ) -> Self {
        Self {
            buffer: Buffer {
                window,
                layout: Arc::default(),
                chunks: Vec::new(),
                rows: 0,
                waiting: Vec::new(),
            },
            partitions: keyed.map_or(
                Partitions::Consecutive(Progress::default()),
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
        if let Partitions::Interleaved(keyed) = &mut self.partitions {
            let before = keyed.size();
            keyed.push(&chunk.columns.split_off(layout.partition.start))?;
            bytes += keyed.size().saturating_sub(before);
        }
        if buffer.layout.functions.is_empty() {
            buffer.layout = Arc::new(layout);
        }
        buffer.rows += chunk.rows;
        buffer.chunks.push(chunk);
        buffer.waiting.push(batch);
        Ok(self.memory.try_grow(bytes).is_ok())
    }

    pub fn has_news(&self) -> bool {
        self.more || self.buffer.rows > self.held
    }

    /// Whether it is time to cut.
    pub fn is_full(&self) -> bool {
        let window = &self.buffer.window;
        let mut least = if window
            .any_kernel(|kernel| kernel.properties().is_slow || kernel.properties().collects)
        {
            SLOW_PIECE
        } else {
            PIECE
        };
        for frame in &window.frames {
            // Enough blocks to fill the vector lanes four times.
            if let Shape::Fixed {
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
        if let Partitions::Interleaved(keyed) = &self.partitions {
            least = if window.waits_for_end() {
                usize::MAX
            } else {
                least.max(keyed.partitions())
            };
        }
        let new = self.buffer.rows - self.held;
        let heavy = self.memory.size() > self.most_bytes && new > self.held && least < usize::MAX;
        self.more || heavy || new >= least.max(NEW_PER_HELD * self.held)
    }

    /// Whether any row is without its result.
    pub fn is_waiting(&self) -> bool {
        !self.buffer.waiting.is_empty()
    }

    /// Cuts off the rows whose frames are complete. After the `end` of the input, all are.
    pub fn cut(&mut self, end: bool) -> Result<Option<Job>> {
        let buffer = &mut self.buffer;
        let budget = Budget::new(self.memory.new_empty(), Arc::clone(&self.cancelled));
        let (cut, rest) = match &mut self.partitions {
            Partitions::Consecutive(progress) => buffer.cut_consecutive(progress, end, &budget)?,
            Partitions::Interleaved(keyed) => keyed.cut(buffer, end, &budget)?,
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
            Partitions::Interleaved(keyed) => keyed.size(),
            Partitions::Consecutive(_) => 0,
        };
        self.memory
            .try_resize(chunks(&buffer.chunks) + rows(&buffer.waiting) + keys)?;
        if batches.is_empty() {
            return Ok(None);
        }
        let (window, layout) = (Arc::clone(&buffer.window), Arc::clone(&buffer.layout));
        let bytes = chunks(&cut.chunks) * (1 + usize::from(cut.mixed.is_some())) + rows(&batches);
        let job = Job {
            window,
            layout,
            cut,
            batches,
            budget,
        };
        job.budget
            .reserve(bytes + job.rows() * SCRATCH * job.window.frames.len())?;
        Ok(Some(job))
    }
}

impl Buffer {
    fn cut_consecutive(
        &self,
        progress: &mut Progress,
        end: bool,
        budget: &Budget,
    ) -> Result<(Cut, Rest)> {
        let (window, layout) = (&self.window, &self.layout);
        let partitions = runs(
            &Chunk::concat(&self.chunks, layout.partition.clone())?.columns,
            self.rows,
        )?;
        let mut room = window.most_results(partitions.iter().map(Range::len).max().unwrap_or(0));
        if window.repeats_one_list() && self.waiting.iter().all(|batch| batch.num_rows() <= room) {
            room = self.rows;
        }
        let (first, mut current) = (progress.clone(), std::mem::take(progress));
        let (mut segments, mut kept, mut more) =
            (Vec::with_capacity(partitions.len()), self.rows, false);
        for rows in partitions {
            let (from, skipped) = (rows.start + current.done, current.skipped);
            let closed = end || rows.end < self.rows;
            if closed && rows.end - from <= room {
                room -= rows.end - from;
                segments.push(Segment {
                    wanted: from..rows.end,
                    rows,
                    skipped,
                });
                current = Progress::default();
                continue;
            }
            // This partition stays open. Its rows are counted from its first from here on.
            let (own, chunks) = (0..rows.len(), Chunk::slices(&self.chunks, rows.clone())?);
            let keys = if window.waits_for_end() && !closed {
                0..0
            } else {
                layout.order.clone()
            };
            let axes = window.axes(&Chunk::concat(&chunks, keys)?.columns)?;
            let ready = match closed {
                true => own.end,
                false => {
                    window.first_unready(&own, |_, frame| frame.first_unready(axes.of(frame), &own))
                }
            };
            let next = ready.clamp(current.done, current.done + room);
            let gone = match next {
                0 => 0,
                _ => window.first_held(&own, |index, frame| {
                    frame.first_needed(axes.of(frame), &own, next, window.functions[index].carried)
                }),
            };
            // Its last row stays, to tell whether the next row is of the same partition.
            let gone = gone.min(own.end - 1);
            if window.functions.iter().any(|function| function.carried) {
                let gone_rows =
                    Chunk::concat(&Chunk::slices(&chunks, 0..gone)?, 0..layout.partition.start)?;
                self.absorb(&gone_rows, &mut [(&mut current, gone)], budget)?;
            }
            *progress = Progress {
                skipped: skipped + gone,
                done: next - gone,
                ..current
            };
            (kept, more) = (rows.start + gone, next < ready);
            segments.push(Segment {
                wanted: from..rows.start + next,
                rows,
                skipped,
            });
            break;
        }

        let wanted: usize = segments.iter().map(|segment| segment.wanted.len()).sum();
        let later = (first.done + wanted < self.rows).then(|| {
            let mut later = unmarked(wanted);
            later.append_n(self.rows - first.done - wanted, true);
            later.finish()
        });
        let used = segments.last().map_or(0, |segment| segment.rows.end);
        let carries = (0..window.functions.len())
            .map(|index| first.carries.get(index).cloned().into_iter().collect());
        let cut = Cut {
            chunks: Chunk::slices(&self.chunks, 0..used)?,
            mixed: None,
            segments,
            carries: carries.collect(),
        };
        let chunks = Chunk::slices(&self.chunks, kept..self.rows)?;
        Ok((
            cut,
            Rest {
                chunks,
                later,
                more,
            },
        ))
    }

    /// Folds `rows` into carries. Each partition in turn has the given number of them.
    pub fn absorb(
        &self,
        rows: &Chunk,
        partitions: &mut [(&mut Progress, usize)],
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
            let carry = |(progress, _): &(&mut Progress, usize)| {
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
    fn split_waiting(&mut self, later: &BooleanBuffer) -> Result<Vec<RecordBatch>> {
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
