//! `mad`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, NullBufferBuilder};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::keys::ColumnKeys;
use super::runs::{by_rank, for_each_run, properties};
use crate::algorithms::ranks::{
    FrameVisitor, SortedFrame, double_of, middle_deviations, select_ranks,
};
use crate::columns::f64_column;
use crate::kernels::fixed_algorithm::FixedAlgorithm;
use crate::kernels::partition_keys::{Coding, DOUBLES};
use crate::kernels::{BasicKernel, Call, Kernel, KernelProperties, Piece};

/// The median absolute deviation of doubles.
pub(crate) fn mad_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    let method = by_rank(call)?;
    Ok(Arc::new(MadKernel(method, properties(method, call))))
}

#[derive(Debug)]
struct MadKernel(FixedAlgorithm, KernelProperties);

/// The result of each frame so far.
struct FoundDeviations {
    values: Vec<f64>,
    nulls: NullBufferBuilder,
    /// Where the search for the last frame's result ended.
    start: usize,
}

impl FoundDeviations {
    #[inline(always)]
    fn push(&mut self, deviation: Option<f64>) {
        self.nulls.append(deviation.is_some());
        self.values.push(deviation.unwrap_or(0.0));
    }
}

impl FrameVisitor for FoundDeviations {
    #[inline(always)]
    fn visit(&mut self, frame: &SortedFrame) {
        let count = frame.len();
        if count == 0 {
            return self.push(None);
        }
        let mut median = double_of(frame.nth(count / 2));
        if count.is_multiple_of(2) {
            median = double_of(frame.nth(count / 2 - 1)).midpoint(median);
        }
        // Half of the distances from an infinite median are NaN.
        if !median.is_finite() {
            return self.push(Some(f64::NAN));
        }
        let [lower, upper] = middle_deviations(
            count,
            median,
            #[inline(always)]
            |rank| double_of(frame.nth(rank)),
            &mut self.start,
        );
        self.push(Some(lower.midpoint(upper)));
    }
}

/// The result of one frame alone, by its definition.
fn deviation_of(mut keys: Vec<i64>) -> Option<f64> {
    let ranks = [keys.len().checked_sub(1)? / 2, keys.len() / 2];
    let median = |keys: &mut [i64]| {
        let [lower, upper] = select_ranks(keys, ranks, i64::cmp)?.map(double_of);
        Some(lower.midpoint(upper))
    };
    let centre = median(&mut keys)?;
    for key in &mut keys {
        *key = DOUBLES.key((double_of(*key) - centre).abs().to_bits().cast_signed());
    }
    median(&mut keys)
}

impl BasicKernel for MadKernel {
    fn properties(&self) -> KernelProperties {
        self.1
    }

    fn describe(&self) -> String {
        self.0.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(piece.args[0].nulls(), |piece| {
            let keys = ColumnKeys::new(&piece.args[0])?.keys;
            let mut frame = SortedFrame::default();
            let mut found = FoundDeviations {
                values: Vec::with_capacity(piece.frames.len()),
                nulls: NullBufferBuilder::new(piece.frames.len()),
                start: 0,
            };
            for_each_run(piece, self.0, |rows, spans| match spans {
                [_] => found.push(deviation_of(keys[rows].to_vec())),
                _ => {
                    frame.sort(&keys, rows, false);
                    frame.slide(spans, &mut found);
                }
            })?;
            f64_column(found.values, found.nulls.finish())
        })
    }
}
