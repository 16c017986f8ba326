//! Long whole partitions, reduced to their result a batch at a time.

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::compute::concat;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::logical_expr::{Accumulator, AggregateUDF};

use super::merged::{self, Held};
use crate::frames::{Frames, Shape};
use crate::functions::values::fit;
use crate::functions::{Algorithm, Budget, Call, Evaluated, Kernel, Parts, Piece};

/// The first argument of the rows of one partition that pass the filter, as it came.
pub(super) type Values<'a> = &'a mut dyn Iterator<Item = Result<ArrayRef>>;

type Reduce = dyn Fn(Values, &mut Held) -> Result<ArrayRef> + Send + Sync;

/// `short`, which reads only its first argument. On long whole partitions, `long` gives the one
/// result of each in its place, and must give the same bits.
pub(super) fn by_length(
    short: Arc<dyn Kernel>,
    call: &Call,
    long: impl Fn(Values, &mut Held) -> Result<ArrayRef> + Send + Sync + 'static,
) -> Arc<dyn Kernel> {
    match (call.shape, call.settings.algorithm) {
        (Shape::Whole, Algorithm::Auto) => Arc::new(ByLength {
            short,
            long: Box::new(long),
        }),
        _ => short,
    }
}

/// Long partitions go to the aggregate's own accumulator.
pub(super) fn with_accumulator(
    udf: Arc<AggregateUDF>,
    short: Arc<dyn Kernel>,
    call: &Call,
) -> Arc<dyn Kernel> {
    let own = call.clone();
    by_length(short, call, move |values, held| {
        let result = accumulate(&udf, &own, values, held)?.evaluate()?;
        fit(&result.to_array()?, &own.result)
    })
}

/// For a selection, whose result among all is its result among those of each batch.
pub(super) fn in_rounds(short: Arc<dyn Kernel>, call: &Call) -> Arc<dyn Kernel> {
    let kernel = Arc::clone(&short);
    by_length(short, call, move |values, _| {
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
pub(super) fn accumulate(
    udf: &Arc<AggregateUDF>,
    call: &Call,
    values: Values,
    held: &mut Held,
) -> Result<Box<dyn Accumulator>> {
    let mut accumulator = merged::aggregate(udf, call)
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
    Piece { args, ..*piece }.offer(kernel, |piece| kernel.evaluate(piece))
}

struct ByLength {
    short: Arc<dyn Kernel>,
    long: Box<Reduce>,
}

impl fmt::Debug for ByLength {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.short.fmt(f)
    }
}

impl Kernel for ByLength {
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
        let held = &mut Held::new(parts.budget);
        let results = partitions
            .map(|partition| (self.long)(&mut partition.map(|part| part?.values()), held));
        Ok(Some(joined(results)?.into()))
    }

    fn describe(&self) -> String {
        self.short.describe()
    }

    fn reads_filter(&self) -> bool {
        true
    }

    fn is_slow(&self) -> bool {
        self.short.is_slow()
    }
}
