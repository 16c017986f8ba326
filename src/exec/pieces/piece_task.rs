//! Computes the results of one piece, and joins them to the rows that they belong to.

use std::cell::LazyCell;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take;
use datafusion::common::{Result, exec_err};
use datafusion::logical_expr::WindowFrameUnits;

use super::chunk::Chunk;
use super::compiled_window::{ChunkLayout, CompiledWindow};
use super::regroup::Regrouping;
use super::row_buffer::PieceRows;
use crate::columns::is_flat;
use crate::exec::memory::bytes_of;
use crate::frames::{FrameShape, Frames, PieceSegment};
use crate::kernels::{Budget, Part, Parts, Piece};

pub(crate) struct PieceTask {
    pub window: Arc<CompiledWindow>,
    pub layout: Arc<ChunkLayout>,
    pub cut: PieceRows,
    /// The wanted rows, as they arrived.
    pub batches: Vec<RecordBatch>,
    pub budget: Budget,
}

impl PieceTask {
    pub fn rows(&self) -> usize {
        self.cut.chunks.iter().map(|chunk| chunk.rows).sum()
    }

    /// The wanted rows with their results, and the budget that pays for them.
    pub fn run(mut self) -> Result<(Vec<RecordBatch>, Budget)> {
        let segments: Arc<[PieceSegment]> = std::mem::take(&mut self.cut.segments).into();
        let places = (self.cut.interleaved.take())
            .map(|interleaved| Regrouping::new(interleaved, &segments));
        if let Some(places) = &places {
            let columns = 0..self.layout.partition.start;
            self.cut.chunks = vec![places.regroup(&self.cut.chunks, columns)?];
        }
        let results = self.evaluate(&segments)?;
        let Self {
            window,
            batches,
            budget,
            ..
        } = self;

        // The frame of a whole partition has one result for all its rows.
        let by_row = LazyCell::new(|| places.as_ref().map(Regrouping::results));
        let by_owner = LazyCell::new(|| places.as_ref().map(Regrouping::owners));
        let mut columns = Vec::with_capacity(results.len());
        for (index, mut column) in results.into_iter().enumerate() {
            let whole = window.functions[index].is_per_partition;
            // The batches of one partition can share a column.
            let alike = whole && segments.len() == 1;
            if alike {
                let longest = batches.iter().map(RecordBatch::num_rows).max();
                column = spread(&column, &[longest.unwrap_or(0)], &budget)?;
            } else if whole
                && is_flat(column.data_type())
                && let Some(owners) = &*by_owner
            {
                column = take(&column, owners, None)?;
            } else {
                if whole {
                    let counts = Vec::from_iter(segments.iter().map(|own| own.wanted.len()));
                    column = spread(&column, &counts, &budget)?;
                }
                if let Some(rows) = &*by_row {
                    column = take(&column, rows, None)?;
                }
            }
            columns.push((column, alike));
        }

        let mut done = 0;
        let batches = batches.into_iter().map(|batch| {
            let (_, mut all, rows) = batch.into_parts();
            let own = |(column, alike): &(ArrayRef, bool)| {
                column.slice(if *alike { 0 } else { done }, rows)
            };
            all.extend(columns.iter().map(own));
            done += rows;
            window.output(all)
        });
        Ok((batches.collect::<Result<_, _>>()?, budget))
    }

    /// For each function, the results of the frames of `segments`.
    fn evaluate(&mut self, segments: &Arc<[PieceSegment]>) -> Result<Vec<ArrayRef>> {
        let mut chunks = std::mem::take(&mut self.cut.chunks);
        let (window, layout, budget) = (&self.window, &self.layout, &self.budget);
        let join = |chunks: Vec<Chunk>| Chunk::concat(&chunks, 0..layout.partition.start);
        if !layout.order.is_empty() {
            chunks = vec![join(chunks)?];
        }
        let axes = window.axes(&chunks[0].columns[layout.order.clone()])?;
        let frames = window.frames.iter().map(|spec| {
            let axis = Arc::clone(axes.of(spec));
            Frames::new(Arc::clone(spec), axis, Arc::clone(segments))
        });
        let frames: Vec<Frames> = frames.collect();
        let partitions =
            LazyCell::new(|| Frames::reductions(segments.iter().map(|own| own.rows.clone())));
        let frames_of = |index: usize| match &window.functions[index] {
            function if function.is_per_partition => &*partitions,
            function => &frames[function.frame],
        };

        // Bounds that take a search are found once for all functions that read them.
        for (index, frames) in frames.iter().enumerate() {
            let readers = window.functions.iter().filter(|own| own.frame == index);
            if frames.shape() == FrameShape::Sliding && readers.count() > 1 {
                frames.spans();
            }
        }
        let in_place = (0..window.functions.len())
            .map(|index| self.in_place(index, &chunks, frames_of(index)));
        let mut results = in_place.collect::<Result<Vec<_>>>()?;
        if results.iter().all(Option::is_some) {
            return Ok(results.into_iter().flatten().collect());
        }

        let rows = join(chunks)?;
        let inputs = window.functions.iter().zip(&layout.functions);
        let inputs: Vec<_> = inputs
            .map(|(function, columns)| function.read(&rows.columns[columns.clone()]))
            .collect();
        let piece = |index: usize| Piece {
            args: inputs[index].0,
            filter: inputs[index].1.as_ref(),
            frames: frames_of(index),
            carries: &self.cut.carries[index],
            budget,
        };
        for (places, group) in &window.groups {
            let pieces: Vec<_> = places.iter().copied().map(piece).collect();
            for (&place, result) in places.iter().zip(group.evaluate(&pieces)?) {
                results[place] = Some(result);
            }
        }
        let each = results.into_iter().enumerate().map(|(index, found)| {
            budget.check()?;
            let kernel = &*window.functions[index].kernel;
            found.map_or_else(|| kernel.evaluate(&piece(index)), Ok)
        });
        each.collect()
    }

    /// The results of one function, if its kernel reads the chunks as they are.
    fn in_place(
        &self,
        index: usize,
        chunks: &[Chunk],
        frames: &Frames,
    ) -> Result<Option<ArrayRef>> {
        let function = &self.window.functions[index];
        let mut groups = self.window.groups.iter();
        if matches!(frames.shape(), FrameShape::Sliding | FrameShape::Growing)
            || self.window.frames[function.frame].units() != WindowFrameUnits::Rows
            || groups.any(|(places, _)| places.contains(&index))
        {
            return Ok(None);
        }
        let parts = chunks.iter().scan(0, |end, chunk| {
            let (args, filter) =
                function.read(&chunk.columns[self.layout.functions[index].clone()]);
            *end += chunk.rows;
            Some(Part {
                rows: *end - chunk.rows..*end,
                args: args.to_vec(),
                filter,
            })
        });
        let parts = Parts {
            parts: parts.collect(),
            frames,
            budget: &self.budget,
        };
        self.budget.check()?;
        Ok(function
            .kernel
            .evaluate_parts(&parts)?
            .map(|found| found.column))
    }
}

/// Repeats each result as often as `counts` says.
fn spread(results: &ArrayRef, counts: &[usize], budget: &Budget) -> Result<ArrayRef> {
    if !results.data_type().is_primitive() {
        let size = |(index, count)| bytes_of([&results.slice(index, 1)]) * count;
        let bytes = counts
            .iter()
            .enumerate()
            .map(size)
            .fold(0, usize::saturating_add);
        if bytes > i32::MAX as usize {
            return exec_err!(
                "a window's results take {bytes} bytes, which is too large for one Arrow array"
            );
        }
        budget.reserve(bytes)?;
    }
    let mut repeats = Vec::new();
    for (index, count) in (0..).zip(counts) {
        repeats.resize(repeats.len() + count, index);
    }
    Ok(take(results, &UInt32Array::from(repeats), None)?)
}
