//! One state for `avg`, `var*` and `stddev*` of a column, with the bits that each has alone.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{DataType, Field};
use datafusion::common::Result;

use super::simd::{VectorSpec, holds_extreme, vector_kernel};
use super::{Algorithm, Call, Kernel, Piece, SharedKernel};
use crate::columns::{f64_column, f64_values};
use crate::recurrences::{Dispersion, SumAndSpread};

/// A variance or a standard deviation, or with `None`, the mean.
pub(crate) type MomentCall = Option<Dispersion>;

#[derive(Debug)]
pub(crate) struct SharedMoments {
    /// Gives the count, the sum and the squared distances from the mean of every frame.
    states: Arc<dyn Kernel>,
    /// Each with its own kernel, which knows what to do with huge and tiny values.
    calls: Vec<(MomentCall, Arc<dyn Kernel>)>,
}

impl SharedMoments {
    /// Alone, each call must run by Two Stacks. `call` is any one of them.
    pub fn new(calls: Vec<(MomentCall, Arc<dyn Kernel>)>, call: &Call) -> Result<Self> {
        let fields =
            ["count", "sum", "squares"].map(|name| Field::new(name, DataType::Float64, true));
        let spec = VectorSpec {
            result: DataType::Struct(Vec::from(fields).into()),
            ..VectorSpec::of_arguments(1)
        };
        let mut call = call.clone();
        call.settings.algorithm = Algorithm::TwoStacks;
        let states = vector_kernel(SumAndSpread, spec, &call)?;
        Ok(Self { states, calls })
    }
}

impl SharedKernel for SharedMoments {
    fn evaluate(&self, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        if holds_extreme(&pieces[0].args[0], &Dispersion::ORDINARY) {
            let each = self.calls.iter().zip(pieces);
            return each
                .map(|((_, alone), piece)| alone.evaluate(piece))
                .collect();
        }
        let states = self.states.evaluate(&pieces[0])?;
        let [counts, sums, squares] =
            [0, 1, 2].map(|word| f64_values(states.as_struct().column(word)));
        let each = self.calls.iter().map(|(moment, _)| {
            let Some(dispersion) = moment else {
                let means = sums
                    .iter()
                    .zip(counts)
                    .map(|(sum, count)| sum / count.max(1.0));
                return f64_column(means.collect(), states.nulls().cloned());
            };
            let least = f64::from(dispersion.sample);
            let values = squares.iter().zip(counts).map(|(&squares, &count)| {
                let value = dispersion.of_squares(squares, count);
                if count > least { value } else { 0.0 }
            });
            let valid = BooleanBuffer::collect_bool(counts.len(), |frame| counts[frame] > least);
            let nulls = Some(NullBuffer::new(valid)).filter(|nulls| nulls.null_count() > 0);
            f64_column(values.collect(), nulls)
        });
        each.collect()
    }

    fn describe(&self) -> String {
        format!("{}, shared=moments", self.states.describe())
    }
}
