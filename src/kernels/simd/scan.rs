//! The scanner of a vector recurrence.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, UInt32Array};
use arrow::buffer::NullBuffer;
use arrow::compute::take;
use datafusion::common::Result;

use super::adapter::VectorAdapter;
use super::element::ArrowElement;
use super::input::{Input, present_rows};
use super::output::TileCollector;
use crate::algebra::number::Dispatch;
use crate::algebra::vector::Array;
use crate::algebra::{Scalarized, VectorRecurrence, Words};
use crate::algorithms::simd::{FinishSteps, TileResults, compose_rows, no_step};
use crate::columns::raw_values;
use crate::kernels::scalar::ScalarKernel;
use crate::kernels::{PartitionStates, RowPartitioning, ScanRows, Unfinished, finished};

/// With fewer rows for each partition, lanes do not pay.
const LEAST_STRETCH: usize = 64;
const TILE_ROWS: usize = 512;

/// [`ScalarKernel::scan`], with the same bits. Long stretches of one partition are only composed now,
/// and are finished later, in lanes.
pub(super) fn vector_scan<F>(
    scalar: &Arc<ScalarKernel<VectorAdapter<Scalarized<F>>>>,
    rows: &ScanRows,
    states: &mut PartitionStates<Option<(F::Step, usize)>>,
) -> Result<Unfinished>
where
    F: VectorRecurrence<Element: ArrowElement> + Send + Sync + 'static,
{
    let (
        VectorAdapter {
            recurrence, inputs, ..
        },
        count,
    ) = (&scalar.adapter, rows.partitions.len());
    let has_lanes = size_of::<F::Element>() == size_of::<u64>() && F::Element::has_lanes();
    let columns = inputs.iter().map(|input| match *input {
        Input::Required(argument) => Some(raw_values::<F::Element>(&rows.args[argument])),
        _ => None,
    });
    let (starts, columns) = match (rows.partitions, columns.collect::<Option<Vec<_>>>()) {
        (RowPartitioning::Starts(starts), Some(columns))
            if has_lanes && (starts.count_set_bits() + 1) * LEAST_STRETCH <= count =>
        {
            (starts, columns)
        }
        _ => return scalar.scan(rows, states).map(finished),
    };
    let columns = F::Row::of(&[][..], |input| &columns[input][..count]);
    let read = {
        #[inline(always)]
        move |row: usize| {
            F::Row::from_fn(
                #[inline(always)]
                |input| columns.as_ref()[input][row],
            )
        }
    };
    let present = present_rows(inputs, rows.args, rows.filter);
    let mut composed = ComposedRows {
        steps: Vec::with_capacity(count + starts.count_set_bits() + 1),
        stretches: Vec::new(),
    };
    states.for_each_stretch(starts, |state, rows| {
        let ((so_far, before), steps) = (state.unzip(), &mut composed.steps);
        let (before, first) = (before.unwrap_or(0), steps.len());
        let (so_far, counted) = match &present {
            None => (
                compose_rows(recurrence, so_far, rows.clone().map(read), steps),
                rows.len(),
            ),
            Some(present) => {
                steps.push(so_far.unwrap_or_else(no_step::<F>));
                let present = present.slice(rows.start, rows.len());
                let (mut places, start) = (present.valid_indices(), rows.start);
                let counted = rows.len() - present.null_count();
                let each = (0..counted).map(move |_| read(start + places.next().unwrap_or(0)));
                (compose_rows(recurrence, so_far, each, steps), counted)
            }
        };
        *state = so_far.map(|steps| (steps, before + counted));
        composed.stretches.push(Stretch {
            rows,
            steps: first..steps.len(),
            first_count: before + usize::from(present.is_none()),
        });
    });
    let scalar = Arc::clone(scalar);
    Ok(Box::new(move || {
        let results = composed.finish(&scalar.adapter)?;
        present.map_or(Ok(Arc::clone(&results)), |present| {
            by_row(&results, &composed.stretches, &present)
        })
    }))
}

/// The rows of one partition. Each that counts has a step. If the batch skips any rows, the first step
/// is that of the partition's earlier rows.
struct Stretch {
    rows: Range<usize>,
    steps: Range<usize>,
    /// How many rows the first step is of.
    first_count: usize,
}

struct ComposedRows<S> {
    steps: Vec<S>,
    stretches: Vec<Stretch>,
}

impl<S: 'static> ComposedRows<S> {
    /// The result of each step.
    fn finish<F>(&self, adapter: &VectorAdapter<Scalarized<F>>) -> Result<ArrayRef>
    where
        F: VectorRecurrence<Element: ArrowElement, Step = S> + Send + Sync + 'static,
    {
        let mut results = TileResults::new(F::Output::LEN, TILE_ROWS);
        let mut collector = TileCollector::new(F::Output::LEN, self.steps.len());
        for stretch in &self.stretches {
            for (tile, steps) in self.steps[stretch.steps.clone()]
                .chunks(TILE_ROWS)
                .enumerate()
            {
                F::Element::in_lanes(FinishSteps {
                    function: &adapter.recurrence.0,
                    steps,
                    first_count: stretch.first_count + tile * TILE_ROWS,
                    results: &mut results,
                });
                collector.extend(&results, 0..steps.len());
            }
        }
        Ok(collector.finish(&adapter.result)?.column)
    }
}

/// The result of each row, from that of each step. A row that is skipped has that of the one before.
fn by_row(results: &ArrayRef, stretches: &[Stretch], present: &NullBuffer) -> Result<ArrayRef> {
    let mut places = vec![0; present.len()];
    for Stretch { rows, steps, .. } in stretches {
        let words = present
            .buffer()
            .bit_chunks(present.offset() + rows.start, rows.len());
        let mut step = steps.start as u32;
        for (places, mut word) in places[rows.clone()].chunks_mut(64).zip(words.iter_padded()) {
            for place in places {
                (step, word) = (step + (word & 1) as u32, word >> 1);
                *place = step;
            }
        }
    }
    Ok(take(results, &UInt32Array::from(places), None)?)
}
