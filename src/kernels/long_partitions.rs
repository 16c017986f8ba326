//! Long whole partitions, reduced to their result a batch at a time.

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::compute::concat;
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::logical_expr::{Accumulator, AggregateUDF};

use super::merged_states::stock_aggregate;
use super::{
    Algorithm, Budget, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Needs, Parts,
    PeakReservation, Piece, Scanner, evaluate_each,
};
use crate::algorithms::Chain;
use crate::columns::cast_to;
use crate::frames::{FrameShape, Frames};

/// The first argument of the rows of one partition that pass the filter, as it came.
pub(crate) type PartitionValues<'a> = &'a mut dyn Iterator<Item = Result<ArrayRef>>;

type Reduce = dyn Fn(PartitionValues, &mut PeakReservation) -> Result<ArrayRef> + Send + Sync;

/// `short`, which reads only its first argument. On long whole partitions, `long` gives the one
/// result of each in its place, and must give the same bits.
pub(crate) fn with_long_partitions(
    short: Arc<dyn Kernel>,
    call: &Call,
    long: impl Fn(PartitionValues, &mut PeakReservation) -> Result<ArrayRef> + Send + Sync + 'static,
) -> Arc<dyn Kernel> {
    match (call.shape, call.settings.algorithm) {
        (FrameShape::Whole, Algorithm::Auto) => Arc::new(LongPartitionKernel {
            short,
            long: Box::new(long),
        }),
        _ => short,
    }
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
            evaluate(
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

/// On arguments that are yet to be prepared.
fn evaluate(kernel: &dyn Kernel, piece: &Piece) -> Result<ArrayRef> {
    let args = &kernel.prepare(piece.args.to_vec(), piece.filter)?;
    kernel.evaluate(&Piece { args, ..*piece })
}

struct LongPartitionKernel {
    short: Arc<dyn Kernel>,
    long: Box<Reduce>,
}

impl fmt::Debug for LongPartitionKernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.short.fmt(f)
    }
}

impl Kernel for LongPartitionKernel {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            needs: Needs::Frame,
            ..self.short.properties()
        }
    }

    fn prepare(&self, mut args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        args.truncate(1);
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        evaluate(&*self.short, piece)
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let Some(partitions) = parts.long_partitions() else {
            return Ok(None);
        };
        let held = &mut PeakReservation::new(parts.budget);
        let results = partitions
            .map(|partition| (self.long)(&mut partition.map(|part| part?.values()), held));
        Ok(Some(joined(results)?.into()))
    }

    fn describe(&self) -> String {
        self.short.describe()
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn absorb(&self, _: &Piece) -> Result<Vec<Option<Carry>>> {
        internal_err!("a whole partition has no carry")
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        None
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        // The queue of `short` would need its prepared columns, and these are not prepared.
        None
    }
}
