//! One piece of work: the results of some rows.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take;
use datafusion::common::{Result, exec_err};

use super::chunk::{Chunk, bytes_of};
use super::window::{Layout, Window};
use crate::frames::{Frames, Segment, Shape};
use crate::functions::{Budget, Carry, Piece};

/// The rows of a piece, and which of them get results.
pub(super) struct Cut {
    pub chunks: Vec<Chunk>,
    /// For rows whose partitions are interleaved: their order once partitions are together.
    pub gather: Option<UInt32Array>,
    pub segments: Vec<Segment>,
    /// For each function: nothing, or a carry for each segment.
    pub carries: Vec<Vec<Option<Carry>>>,
}

pub(super) struct Job {
    pub window: Arc<Window>,
    pub layout: Arc<Layout>,
    pub cut: Cut,
    /// The wanted rows, as they arrived.
    pub batches: Vec<RecordBatch>,
    pub budget: Budget,
}

impl Job {
    pub fn rows(&self) -> usize {
        self.cut.chunks.iter().map(|chunk| chunk.rows).sum()
    }

    /// The wanted rows with their results, and the budget that pays for them.
    pub fn run(self) -> Result<(Vec<RecordBatch>, Budget)> {
        let Self {
            window,
            layout,
            cut,
            batches,
            budget,
        } = self;
        let mut rows = Chunk::concat(&cut.chunks, 0..layout.partition.start)?;
        drop(cut.chunks);
        if let Some(gather) = &cut.gather {
            rows = rows.take(gather)?;
        }
        let axes = window.axes(&rows.columns[layout.order.clone()])?;
        let segments: Arc<[Segment]> = cut.segments.into();
        let frames = window.frames.iter().map(|spec| match spec.shape() {
            // One result serves the whole partition.
            Shape::Whole => Frames::reductions(segments.iter().map(|segment| segment.rows.clone())),
            _ => Frames::new(
                Arc::clone(spec),
                Arc::clone(axes.of(spec)),
                Arc::clone(&segments),
            ),
        });
        let frames: Vec<Frames> = frames.collect();
        let arrival = cut
            .gather
            .as_ref()
            .map(|gather| arrival_order(gather, &segments));

        let inputs = window.functions.iter().zip(&layout.functions);
        let inputs: Vec<_> = inputs
            .map(|(function, columns)| function.read(&rows.columns[columns.clone()]))
            .collect();
        let piece = |index: usize| Piece {
            args: inputs[index].0,
            filter: inputs[index].1.as_ref(),
            frames: &frames[window.functions[index].frame],
            carries: &cut.carries[index],
            budget: &budget,
        };
        let mut shared = vec![None; inputs.len()];
        for (places, group) in &window.groups {
            let pieces: Vec<_> = places.iter().copied().map(piece).collect();
            for (&place, result) in places.iter().zip(group.evaluate(&pieces)?) {
                shared[place] = Some(result);
            }
        }
        let mut results = Vec::with_capacity(inputs.len());
        for (index, (function, shared)) in window.functions.iter().zip(shared).enumerate() {
            budget.check()?;
            let (kernel, frames) = (&*function.kernel, &frames[function.frame]);
            let mut result = match shared {
                Some(result) => result,
                None => piece(index).offer(kernel, |piece| kernel.evaluate(piece))?,
            };
            // The batches of one partition can share a column.
            let alike = frames.shape() == Shape::Whole && segments.len() == 1;
            if alike {
                let longest = batches.iter().map(RecordBatch::num_rows).max();
                results.push((spread(&result, &[longest.unwrap_or(0)], &budget)?, alike));
                continue;
            }
            if frames.shape() == Shape::Whole {
                let counts: Vec<_> = segments
                    .iter()
                    .map(|segment| segment.wanted.len())
                    .collect();
                result = spread(&result, &counts, &budget)?;
            }
            if let Some(arrival) = &arrival {
                result = take(&result, arrival, None)?;
            }
            results.push((result, alike));
        }

        let mut done = 0;
        let batches = batches.into_iter().map(|batch| {
            let (_, mut columns, rows) = batch.into_parts();
            let own = |(result, alike): &(ArrayRef, bool)| {
                result.slice(if *alike { 0 } else { done }, rows)
            };
            columns.extend(results.iter().map(own));
            done += rows;
            RecordBatch::try_new(Arc::clone(&window.schema), columns)
        });
        Ok((batches.collect::<Result<_, _>>()?, budget))
    }
}

/// For each wanted row, in the order of arrival, the place of its result.
fn arrival_order(gather: &UInt32Array, segments: &[Segment]) -> UInt32Array {
    let mut places = vec![u32::MAX; gather.len()];
    let mut place = 0;
    for segment in segments {
        for &row in &gather.values()[segment.wanted.clone()] {
            places[row as usize] = place;
            place += 1;
        }
    }
    places.retain(|&place| place != u32::MAX);
    places.into()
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
