//! Long whole partitions, reduced to their result a batch at a time.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::compute::concat;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::logical_expr::{Accumulator, AggregateUDF};

use super::merged_states::stock_aggregate;
use super::shortcut::{prepare_and_evaluate, with_shortcut};
use super::{Algorithm, Budget, Call, Kernel, PeakReservation, Piece};
use crate::columns::cast_to;
use crate::frames::{FrameShape, Frames};

/// The first argument of the rows of one partition that pass the filter, as it came.
pub(crate) type PartitionValues<'a> = &'a mut dyn Iterator<Item = Result<ArrayRef>>;

/// `short`, which reads only its first argument. On long whole partitions, `long` gives the one
/// result of each in its place, and must give the same bits.
pub(crate) fn with_long_partitions(
    short: Arc<dyn Kernel>,
    call: &Call,
    long: impl Fn(PartitionValues, &mut PeakReservation) -> Result<ArrayRef> + Send + Sync + 'static,
) -> Arc<dyn Kernel> {
    if (call.shape, call.settings.algorithm) != (FrameShape::Whole, Algorithm::Auto) {
        return short;
    }
    with_shortcut(short, move |parts| {
        let Some(partitions) = parts.long_partitions() else {
            return Ok(None);
        };
        let held = &mut PeakReservation::new(parts.budget);
        let results =
            partitions.map(|partition| long(&mut partition.map(|part| part?.values()), held));
        joined(results).map(Some)
    })
}

/// Long partitions go to the aggregate's own accumulator.
pub(crate) fn with_accumulator(
    udf: Arc<AggregateUDF>,
    short: Arc<dyn Kernel>,
    call: &Call,
) -> Arc<dyn Kernel> {
    let own = call.clone();
    with_long_partitions(short, call, move |values, held| {
        let result = accumulate(&udf, &own, values, held)?.evaluate()?;
        cast_to(&result.to_array()?, &own.result)
    })
}

/// For a selection, whose result among all is its result among those of each batch.
pub(crate) fn select_by_batch(short: Arc<dyn Kernel>, call: &Call) -> Arc<dyn Kernel> {
    let kernel = Arc::clone(&short);
    with_long_partitions(short, call, move |values, _| {
        let among = |values: ArrayRef| {
            let frames = Frames::reductions(std::iter::once(0..values.len()));
            prepare_and_evaluate(
                &*kernel,
                &Piece::new(&[values], &frames, &Budget::default()),
            )
        };
        among(joined(values.map(|values| among(values?)))?)
    })
}

/// An accumulator that has read `values`.
pub(crate) fn accumulate(
    udf: &Arc<AggregateUDF>,
    call: &Call,
    values: PartitionValues,
    held: &mut PeakReservation,
) -> Result<Box<dyn Accumulator>> {
    let mut accumulator = stock_aggregate(udf, call)
        .ok_or_else(|| internal_datafusion_err!("there is no accumulator for {call:?}"))?
        .create_accumulator()?;
    for values in values {
        accumulator.update_batch(&[values?])?;
        held.reach(accumulator.size())?;
    }
    Ok(accumulator)
}

fn joined(columns: impl Iterator<Item = Result<ArrayRef>>) -> Result<ArrayRef> {
    let columns = columns.collect::<Result<Vec<_>>>()?;
    Ok(concat(&Vec::from_iter(columns.iter().map(AsRef::as_ref)))?)
}
