//! `mode` and `entropy`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt64Array, new_null_array};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::take;
use datafusion::common::Result;

use super::keys::ColumnKeys;
use super::runs::{for_each_run, properties};
use crate::algorithms::ranks::{entropies, modes};
use crate::columns::{f64_column, to_comparable};
use crate::kernels::fixed_algorithm::{FixedAlgorithm, reserved_value_ids};
use crate::kernels::{BasicKernel, Call, Kernel, KernelProperties, Piece};

/// A function of how often each value occurs.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Frequency {
    Mode,
    Entropy,
}

pub(crate) fn frequency_kernel(function: Frequency, call: &Call) -> Result<Arc<dyn Kernel>> {
    let method = FixedAlgorithm::counts(call)?;
    Ok(Arc::new(FrequencyKernel {
        function,
        method,
        properties: properties(method, call),
    }))
}

#[derive(Debug)]
struct FrequencyKernel {
    function: Frequency,
    method: FixedAlgorithm,
    properties: KernelProperties,
}

/// Keys that are equal where the values are. Texts and lists are hashed, since they need no order.
fn equality_keys(piece: &Piece) -> Result<ScalarBuffer<i64>> {
    let column = &piece.args[0];
    if column.data_type().is_primitive() {
        return Ok(ColumnKeys::new(column)?.keys);
    }
    let ids = reserved_value_ids(column, piece.budget)?;
    let tally = ids.tally(0..column.len());
    Ok((0..column.len())
        .map(|row| tally.code(row) as i64)
        .collect())
}

impl BasicKernel for FrequencyKernel {
    fn properties(&self) -> KernelProperties {
        self.properties
    }

    fn describe(&self) -> String {
        self.method.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(vec![to_comparable(&args[0])?])
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(piece.args[0].logical_nulls().as_ref(), |piece| {
            let (column, keys, count) = (&piece.args[0], equality_keys(piece)?, piece.frames.len());
            match self.function {
                Frequency::Mode if column.is_empty() => {
                    Ok(new_null_array(column.data_type(), count))
                }
                Frequency::Mode => {
                    let mut found = Vec::with_capacity(count);
                    for_each_run(piece, self.method, |rows, spans| {
                        modes(&keys, (rows, spans), &mut found)
                    })?;
                    Ok(take(column, &UInt64Array::from(found), None)?)
                }
                Frequency::Entropy => {
                    let (mut found, mut steps) = (Vec::with_capacity(count), Vec::new());
                    for_each_run(piece, self.method, |rows, spans| {
                        entropies(&keys, (rows, spans), &mut steps, &mut found);
                    })?;
                    f64_column(found, None)
                }
            }
        })
    }
}
