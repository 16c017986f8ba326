//! Long whole partitions, through an aggregate's own accumulator.

use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::Result;
use datafusion::logical_expr::AggregateUDF;

use super::merged;
use crate::frames::Shape;
use crate::functions::{Algorithm, Call, Kernel, Piece};

/// From this many rows in a partition, an accumulator is worth making.
const LONG: usize = 512;

/// `ours`, but for long whole partitions. The two must give the same results.
pub(super) fn with_accumulator(
    udf: &Arc<AggregateUDF>,
    ours: Arc<dyn Kernel>,
    call: &Call,
) -> Result<Arc<dyn Kernel>> {
    let applies = (call.shape, call.settings.algorithm) == (Shape::Whole, Algorithm::Auto);
    let Some(aggregate) = applies.then(|| merged::aggregate(udf, call)).flatten() else {
        return Ok(ours);
    };
    let mut at_once = call.clone();
    at_once.settings.algorithm = Algorithm::Naive;
    Ok(Arc::new(ByLength {
        short: ours,
        long: merged::kernel(aggregate, &at_once)?,
    }))
}

#[derive(Debug)]
struct ByLength {
    short: Arc<dyn Kernel>,
    long: Arc<dyn Kernel>,
}

impl Kernel for ByLength {
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let long = piece.args[0].len() >= LONG * piece.frames.len();
        let kernel = if long { &self.long } else { &self.short };
        let args = kernel.prepare(piece.args.to_vec(), piece.filter)?;
        Piece {
            args: &args,
            ..*piece
        }
        .offer(&**kernel, |piece| kernel.evaluate(piece))
    }

    fn describe(&self) -> String {
        self.short.describe()
    }

    fn reads_filter(&self) -> bool {
        true
    }
}
