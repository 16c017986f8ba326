//! Frames from the first row: each row is composed onto the steps of its partition so far.

use arrow::array::ArrayRef;
use datafusion::common::Result;

use super::adapter::RowOf;
use super::results::ResultBuilder;
use super::{ArrowAdapter, ScalarKernel, StepOf};
use crate::Recurrence;
use crate::kernels::{PartitionStates, RowPartitioning, ScanRows};

/// With fewer rows for each partition, a call of [`scan_dense`] does not pay.
const LEAST_STRETCH: usize = 16;

impl<N: ArrowAdapter> ScalarKernel<N> {
    pub fn scan(
        &self,
        rows: &ScanRows,
        states: &mut PartitionStates<Option<StepOf<N>>>,
    ) -> Result<ArrayRef> {
        let (recurrence, count) = (self.adapter.recurrence(), rows.partitions.len());
        let mut results = ResultBuilder::new(&self.adapter, count);
        match rows.partitions {
            RowPartitioning::Starts(starts)
                if starts.count_set_bits() * LEAST_STRETCH <= count
                    && self.present(rows.args, rows.filter).is_none() =>
            {
                let read = self.adapter.read(rows.args);
                results.add_places(count);
                states.for_each_stretch(starts, |state, mut rest| {
                    while let Some(row) = rest.next() {
                        let step = recurrence.lift(read(row));
                        let step = match state.take() {
                            Some(old) => recurrence.compose(&step, &old),
                            None => step,
                        };
                        results.set(row, &step);
                        let values = results.values_mut(rest.clone());
                        let (step, done) =
                            scan_dense(&self.adapter, &read, step, rest.start, values);
                        (*state, rest.start) = (Some(step), rest.start + done);
                    }
                });
            }
            partitions => {
                let (step, mut set) = (self.steps(rows.args, rows.filter), results.places(count));
                states.for_each(
                    partitions,
                    #[inline(always)]
                    move |state, row| {
                        if let Some(step) = step(row) {
                            *state = Some(match state.take() {
                                Some(old) => recurrence.compose(&step, &old),
                                None => step,
                            });
                        }
                        set(row, state.as_ref());
                    },
                );
            }
        }
        if let Some(unread) = rows.unread {
            unread.set_indices().for_each(|row| results.clear(row));
        }
        results.build()
    }
}

/// Fills `values` with the results of the rows from `first` on, up to one whose result is NULL. Gives
/// the steps so far, and the number of results. It calls nothing, so the steps stay in registers.
#[inline(never)]
fn scan_dense<N: ArrowAdapter>(
    adapter: &N,
    read: &impl Fn(usize) -> RowOf<N>,
    mut steps: StepOf<N>,
    first: usize,
    values: &mut [N::Value],
) -> (StepOf<N>, usize) {
    let recurrence = adapter.recurrence();
    for (done, value) in values.iter_mut().enumerate() {
        let next = recurrence.compose(&recurrence.lift(read(first + done)), &steps);
        let Some(result) = adapter.finish(Some(&next)) else {
            return (steps, done);
        };
        (*value, steps) = (result, next);
    }
    (steps, values.len())
}
