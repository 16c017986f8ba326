//! `ROWS` frames in which no row is skipped. They need no list of bounds, and each row is lifted once.

use std::ops::Range;

use super::ArrowAdapter;
use super::results::ResultBuilder;
use crate::Recurrence;
use crate::algorithms::blocked::Blocked;
use crate::algorithms::pivoted::PivotedStacks;
use crate::frames::FrameShape;
use crate::kernels::Piece;

/// Gives all results, with the bits that [`PivotedStacks`] gives; or none, and false.
pub(super) fn run<N: ArrowAdapter>(piece: &Piece, results: &mut ResultBuilder<N>) -> bool {
    let frames = piece.frames;
    match frames.shape() {
        // Among short partitions, most frames are cut short.
        FrameShape::Fixed { first, length }
            if length <= frames.len() / frames.segments().len().max(1) =>
        {
            fixed(piece, first, length, results)
        }
        _ => return false,
    }
    true
}

fn fixed<N: ArrowAdapter>(
    piece: &Piece,
    first: i64,
    length: usize,
    results: &mut ResultBuilder<N>,
) {
    let (recurrence, read) = (
        results.adapter.recurrence(),
        results.adapter.read(piece.args),
    );
    let lift = |rows: Range<usize>, steps: &mut Vec<_>| {
        steps.extend(rows.map(
            #[inline(always)]
            |row| recurrence.lift(read(row)),
        ));
    };
    let (mut blocked, mut spans, mut stacks) =
        (Blocked::new(length), Vec::new(), PivotedStacks::default());
    for segment in piece.frames.segments() {
        let (wanted, uncut) = (&segment.wanted, segment.uncut(first, length));
        for (cut, uncut) in [
            (wanted.start..uncut.start, uncut.clone()),
            (uncut.end..wanted.end, 0..0),
        ] {
            spans.clear();
            piece.frames.push_spans(segment, cut, &mut spans);
            let step = |row| Some(recurrence.lift(read(row)));
            stacks.restart().compose(
                recurrence,
                &spans,
                None,
                &step,
                results.in_turn(spans.len()),
            );
            if !uncut.is_empty() {
                let start = (uncut.start as i64 + first) as usize;
                let (starts, pivot) = (start..start + uncut.len(), segment.pivot(start, length));
                let mut set = results.places(uncut.len());
                blocked.compose(
                    recurrence,
                    starts,
                    pivot,
                    lift,
                    #[inline(always)]
                    |place, frame| set(place, Some(frame)),
                );
            }
        }
    }
}
