//! Frames with EXCLUDE: the stretches around each hole, composed in order.

use super::results::ResultBuilder;
use super::{ArrowAdapter, StepOf};
use crate::Recurrence;
use crate::algorithms::pivoted::PivotedStacks;
use crate::kernels::Piece;

pub(super) fn run<N: ArrowAdapter>(
    piece: &Piece,
    step: &dyn Fn(usize) -> Option<StepOf<N>>,
    results: &mut ResultBuilder<N>,
) {
    let recurrence = results.adapter.recurrence();
    let (mut composed, mut stacks) = (vec![None; piece.frames.len()], PivotedStacks::default());
    for (index, stretch) in piece.frames.stretches().iter().enumerate() {
        let (stretch, mut done) = (stretch.by_pivot(), 0);
        for (segment, (_, spans)) in stretch.frames().by_segment().enumerate() {
            let seed = piece.carry(segment).filter(|_| index == 0);
            stacks
                .restart()
                .compose(recurrence, spans, seed, &step, |new| {
                    let frame = &mut composed[stretch.old_place(done)];
                    done += 1;
                    *frame = match (new, frame.take()) {
                        (Some(new), Some(old)) => Some(recurrence.compose(new, &old)),
                        (new, old) => old.or_else(|| new.cloned()),
                    };
                });
        }
    }
    composed
        .iter()
        .for_each(|frame| results.push(frame.as_ref()));
}
