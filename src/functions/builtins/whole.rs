//! Long whole partitions, through an aggregate's own accumulator.

use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{Accumulator, AggregateUDF};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

use super::merged::{self, Held};
use crate::frames::Shape;
use crate::functions::values::fit;
use crate::functions::{Algorithm, Call, Evaluated, Kernel, Part, Parts, Piece};

/// `ours`, but for long whole partitions. The two must give the same results.
pub(super) fn with_accumulator(
    udf: &Arc<AggregateUDF>,
    ours: Arc<dyn Kernel>,
    call: &Call,
) -> Arc<dyn Kernel> {
    match (call.shape, call.settings.algorithm) {
        (Shape::Whole, Algorithm::Auto) => Arc::new(ByLength {
            short: ours,
            long: Arc::clone(udf),
            call: call.clone(),
        }),
        _ => ours,
    }
}

/// An accumulator that has read the first argument of the rows of `partition` that are present.
pub(super) fn accumulate(
    aggregate: &AggregateFunctionExpr,
    partition: impl Iterator<Item = Result<Part>>,
    held: &mut Held,
) -> Result<Box<dyn Accumulator>> {
    /// The memory is counted after so many rows.
    const ROWS: usize = 8192;
    let mut accumulator = aggregate.create_accumulator()?;
    for part in partition {
        let values = part?.values()?;
        for from in (0..values.len()).step_by(ROWS) {
            accumulator.update_batch(&[values.slice(from, ROWS.min(values.len() - from))])?;
            held.reach(accumulator.size())?;
        }
    }
    Ok(accumulator)
}

#[derive(Debug)]
struct ByLength {
    short: Arc<dyn Kernel>,
    long: Arc<AggregateUDF>,
    call: Call,
}

impl Kernel for ByLength {
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let args = self.short.prepare(piece.args.to_vec(), piece.filter)?;
        Piece {
            args: &args,
            ..*piece
        }
        .offer(&*self.short, |piece| self.short.evaluate(piece))
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let Some(partitions) = parts.long_partitions() else {
            return Ok(None);
        };
        let Some(aggregate) = merged::aggregate(&self.long, &self.call) else {
            return Ok(None);
        };
        let held = &mut Held::new(parts.budget);
        let results = partitions.map(|rows| accumulate(&aggregate, rows, held)?.evaluate());
        let results = ScalarValue::iter_to_array(results.collect::<Result<Vec<_>>>()?)?;
        Ok(Some(fit(&results, &self.call.result)?.into()))
    }

    fn describe(&self) -> String {
        self.short.describe()
    }

    fn reads_filter(&self) -> bool {
        true
    }
}
