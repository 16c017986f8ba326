//! The runs of a piece's frames, within its budget.

use std::ops::Range;

use datafusion::common::{Result, exec_err};

use crate::algorithms::ranks::{SortedFrame, runs};
use crate::frames::{FrameShape, Span};
use crate::kernels::fixed_algorithm::FixedAlgorithm;
use crate::kernels::{Call, KernelProperties, PeakReservation, Piece};

pub(super) fn by_rank(call: &Call) -> Result<FixedAlgorithm> {
    let how = "looks values up by their rank in the frame";
    FixedAlgorithm::new(call, "order_statistics", how)
}

/// Values that are not numbers or times take long to sort.
pub(super) fn properties(method: FixedAlgorithm, call: &Call) -> KernelProperties {
    KernelProperties {
        is_slow: method.is_naive() || !call.types[0].is_primitive(),
        ..KernelProperties::default()
    }
}

/// Reserves the memory to sort so many rows.
pub(super) fn reserve_sort(rows: usize, held: &mut PeakReservation) -> Result<()> {
    if rows > SortedFrame::MOST_ROWS {
        let most = SortedFrame::MOST_ROWS;
        return exec_err!("frames that cover {rows} rows are too long to sort; the most is {most}");
    }
    held.reach(rows * SortedFrame::BYTES_PER_ROW)
}

/// Calls `visit` with each run of frames that share a sort, and the rows that it covers.
pub(super) fn for_each_run(
    piece: &Piece,
    method: FixedAlgorithm,
    mut visit: impl FnMut(Range<usize>, &[Span]),
) -> Result<()> {
    let alone = method.is_naive() || piece.frames.shape() == FrameShape::Whole;
    let mut held = PeakReservation::new(piece.budget);
    for (rows, spans) in runs(piece.frames.spans(), alone) {
        reserve_sort(rows.len(), &mut held)?;
        visit(rows, spans);
    }
    Ok(())
}
