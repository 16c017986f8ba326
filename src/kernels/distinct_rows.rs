//! DISTINCT for any aggregate: repeated rows are taken out of each frame before it sees them.
//!
//! This serves the aggregates that have no faster way in `distinct`, such as `corr` and a user's
//! own. A frame that is unbounded at either end costs what it does without DISTINCT. Any other
//! costs its length.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::{concat, take_arrays};
use datafusion::common::Result;

use super::fixed_algorithm::{FixedAlgorithm, reserved_value_ids};
use super::{
    Algorithm, BasicKernel, Call, Kernel, KernelProperties, Needs, PeakReservation, Piece,
};
use crate::columns::{bytes_held, comparable_rows};
use crate::frames::{FrameShape, Frames};

/// The rows of bounded frames are copied out, and evaluated, about this many at a time.
const ROWS_AT_A_TIME: usize = 1 << 16;

/// The call that the inner kernel of [`distinct_rows_kernel`] must be built for.
pub(crate) fn without_distinct(call: &Call) -> Call {
    let mut inner = call.clone();
    inner.distinct = false;
    inner.settings.algorithm = Algorithm::Auto;
    if is_bounded(call.shape) {
        inner.shape = FrameShape::Whole;
    }
    inner
}

/// Runs `inner` on the distinct rows of each frame.
pub(crate) fn distinct_rows_kernel(inner: Arc<dyn Kernel>, call: &Call) -> Result<Arc<dyn Kernel>> {
    let how = "takes repeated rows out of each frame";
    let method = FixedAlgorithm::new(call, "distinct_rows", how)?;
    Ok(Arc::new(DistinctRowsKernel { inner, method }))
}

fn is_bounded(shape: FrameShape) -> bool {
    matches!(shape, FrameShape::Fixed { .. } | FrameShape::Sliding)
}

#[derive(Debug)]
struct DistinctRowsKernel {
    inner: Arc<dyn Kernel>,
    method: FixedAlgorithm,
}

impl DistinctRowsKernel {
    fn run_inner(&self, piece: &Piece) -> Result<ArrayRef> {
        let args = &self.inner.prepare(piece.args.to_vec(), piece.filter)?;
        Kernel::evaluate(&*self.inner, &Piece { args, ..*piece })
    }

    /// All frames of a partition share one end. Of equal rows, the one nearest that end is in
    /// every frame that holds any of them, so a filter can leave the others out.
    fn unbounded(&self, piece: &Piece, ids: &[usize]) -> Result<ArrayRef> {
        let (mut kept, mut seen_in) = (vec![false; ids.len()], vec![None; ids.len()]);
        for (index, segment) in piece.frames.segments().iter().enumerate() {
            let keep = |row: usize| kept[row] = seen_in[ids[row]].replace(index) != Some(index);
            match piece.frames.shape() {
                FrameShape::Shrinking => segment.rows.clone().rev().for_each(keep),
                _ => segment.rows.clone().for_each(keep),
            }
        }
        self.run_inner(&Piece {
            filter: Some(&kept.into()),
            ..*piece
        })
    }

    /// Copies out the distinct rows of each frame, and reduces them as a partition of their own.
    fn bounded(&self, piece: &Piece, ids: &[usize]) -> Result<ArrayRef> {
        let row_bytes = piece
            .args
            .iter()
            .map(|arg| bytes_held(arg).div_ceil(ids.len().max(1)));
        let row_bytes = size_of::<u64>() + row_bytes.sum::<usize>();
        let (spans, mut memory) = (piece.frames.spans(), PeakReservation::new(piece.budget));
        let (mut seen_in, mut results) = (vec![None; ids.len()], Vec::new());
        let (mut rows, mut frames) = (Vec::new(), Vec::<Range<usize>>::new());
        for (frame, span) in spans.iter().enumerate() {
            let first = rows.len();
            let is_new = |&row: &usize| seen_in[ids[row]].replace(frame) != Some(frame);
            rows.extend((span.start..span.end).filter(is_new).map(|row| row as u64));
            frames.push(first..rows.len());
            memory.reach(rows.len() * row_bytes)?;
            if rows.len() >= ROWS_AT_A_TIME || frame + 1 == spans.len() {
                let args = take_arrays(
                    piece.args,
                    &UInt64Array::from(std::mem::take(&mut rows)),
                    None,
                )?;
                let frames = Frames::reductions(frames.drain(..));
                results.push(self.run_inner(&Piece::new(&args, &frames, piece.budget))?);
            }
        }
        let results: Vec<&dyn Array> = results.iter().map(AsRef::as_ref).collect();
        Ok(concat(&results)?)
    }
}

impl BasicKernel for DistinctRowsKernel {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            needs: Needs::Frame,
            is_slow: true,
            shares_chain: false,
            ..Kernel::properties(&*self.inner)
        }
    }

    fn describe(&self) -> String {
        self.method.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        piece.among(None, |piece| {
            let rows = comparable_rows(piece.args, None)?;
            let counts = reserved_value_ids(&rows, piece.budget)?.tally(0..rows.len());
            let ids: Vec<_> = (0..rows.len()).map(|row| counts.code(row)).collect();
            if is_bounded(piece.frames.shape()) && piece.frames.len() > 0 {
                self.bounded(piece, &ids)
            } else {
                self.unbounded(piece, &ids)
            }
        })
    }
}
