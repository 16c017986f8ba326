//! `ROWS` frames in which no row is skipped. They need no list of bounds, and each row is lifted once.

use std::ops::Range;

use super::results::ResultBuilder;
use super::{ArrowAdapter, StepOf};
use crate::Recurrence;
use crate::algorithms::blocked::Blocked;
use crate::algorithms::pivoted::{compose_spans, fold};
use crate::frames::Shape;
use crate::kernels::Piece;

/// Gives all results, with the bits that [`compose_spans`] gives; or none, and false.
pub(super) fn run<N: ArrowAdapter>(piece: &Piece, results: &mut ResultBuilder<N>) -> bool {
    let frames = piece.frames;
    match frames.shape() {
        // Among short partitions, most frames are cut short.
        Shape::Fixed { first, length }
            if length <= frames.len() / frames.segments().len().max(1) =>
        {
            fixed(piece, first, length, results)
        }
        _ if frames.is_running() => running(piece, results),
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
    let (mut blocked, mut spans, mut suffixes) = (Blocked::new(length), Vec::new(), Vec::new());
    for segment in piece.frames.segments() {
        let (wanted, uncut) = (&segment.wanted, segment.uncut(first, length));
        for (cut, uncut) in [
            (wanted.start..uncut.start, uncut.clone()),
            (uncut.end..wanted.end, 0..0),
        ] {
            spans.clear();
            piece.frames.push_spans(segment, cut, &mut spans);
            let step = |row| Some(recurrence.lift(read(row)));
            compose_spans(recurrence, &spans, None, &mut suffixes, &step, |frame| {
                results.push(frame)
            });
            if !uncut.is_empty() {
                let start = (uncut.start as i64 + first) as usize;
                let (starts, pivot) = (start..start + uncut.len(), segment.pivot(start, length));
                blocked.compose(recurrence, starts, pivot, lift, results.places(uncut.len()));
            }
        }
    }
}

fn running<N: ArrowAdapter>(piece: &Piece, results: &mut ResultBuilder<N>) {
    let (recurrence, read) = (
        results.adapter.recurrence(),
        results.adapter.read(piece.args),
    );
    for (index, segment) in piece.frames.segments().iter().enumerate() {
        let wanted = &segment.wanted;
        if wanted.is_empty() {
            continue;
        }
        let steps = (segment.rows.start..wanted.start + 1).map(|row| recurrence.lift(read(row)));
        let carry = piece.carry::<StepOf<N>>(index).cloned();
        let Some(mut prefix) = fold(recurrence, carry, steps) else {
            continue;
        };
        let mut set = results.places(wanted.len());
        set(0, &prefix.clone());
        for (place, row) in wanted.clone().enumerate().skip(1) {
            prefix = recurrence.compose(&recurrence.lift(read(row)), &prefix);
            set(place, &prefix.clone());
        }
    }
}
