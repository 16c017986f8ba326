//! Vector exponentiation over the segments of a piece, for one length or several.

use std::ops::Range;

use datafusion::common::{Result, internal_err};

use crate::Recurrence;
use crate::algebra::Skipping;
use crate::algorithms::pivoted::PivotedStacks;
use crate::algorithms::{Chain, Exponentiation};
use crate::frames::{FrameShape, Frames};
use crate::kernels::Piece;

/// Rows lifted and finished at a time.
const TILE: usize = 1024;

/// The most missing rows that are put after each partition.
const MOST_PADDING: usize = 256;

/// Appends the steps of some rows to an empty list, with `None` for a row to skip.
type Lift<'a, S> = &'a dyn Fn(Range<usize>, &mut Vec<Option<S>>);
/// Takes the number of a piece and its next frames, composed.
type Emit<'a, S> = &'a mut dyn FnMut(usize, &[Option<S>]);

/// How many missing rows must follow a partition for each of these fixed frames to end at a row, or
/// to be empty. `None` if they are too many to pay for in every partition; the frames that the
/// partition's end cuts short then go by their pivots.
pub(crate) fn padding_rows<'a>(frames: impl Iterator<Item = &'a Frames>) -> Option<usize> {
    let padding = frames.map(|frames| match frames.shape() {
        FrameShape::Fixed { first, length } => (first.min(0) + length as i64 - 1).max(0) as usize,
        _ => usize::MAX,
    });
    padding.max().filter(|&rows| rows <= MOST_PADDING)
}

/// The pieces have the same rows, and fixed frames whose lengths are those of `chain`, in order.
pub(super) fn exponentiate<R: Recurrence<State = ()>>(
    recurrence: R,
    chain: &Chain,
    pieces: &[Piece],
    step_bytes: usize,
    lift: Lift<R::Step>,
    emit: Emit<R::Step>,
) -> Result<()> {
    // How far after its own row each frame has its last.
    let ahead = pieces.iter().map(|piece| match piece.frames.shape() {
        FrameShape::Fixed { first, length } => Ok(first + length as i64 - 1),
        shape => internal_err!("an exponentiation got frames that are {shape:?}"),
    });
    let ahead = ahead.collect::<Result<Vec<_>>>()?;
    let Piece { frames, budget, .. } = pieces[0];
    let held = (4 * chain.length().min(usize::MAX / 8) + TILE * chain.entries().len())
        .min(frames.longest() * chain.entries().len());
    budget.reserve(step_bytes.saturating_mul(held))?;

    let padding = padding_rows(pieces.iter().map(|piece| piece.frames)).unwrap_or(0);
    let mut powers = Exponentiation::new(Skipping(&recurrence), chain);
    let (mut steps, mut composed, mut spans) = (Vec::new(), Vec::new(), Vec::new());
    for segment in frames.segments() {
        let (rows, wanted) = (&segment.rows, &segment.wanted);
        // The first wanted row whose frame ends at or after `row`.
        let reaching = |row: usize, index: usize| {
            (row as i64 - ahead[index]).clamp(wanted.start as i64, wanted.end as i64) as usize
        };
        for index in 0..pieces.len() {
            (wanted.start..reaching(rows.start, index)).for_each(|_| emit(index, &[None]));
        }
        powers.reset();
        let padded_end = rows.end + padding;
        for start in (rows.start..padded_end).step_by(TILE) {
            budget.check()?;
            let end = padded_end.min(start + TILE);
            steps.clear();
            lift(start.min(rows.end)..end.min(rows.end), &mut steps);
            steps.resize(end - start, None);
            composed.iter_mut().for_each(Vec::clear);
            powers.push_many(&steps, &mut composed);
            for (index, composed) in composed.iter().enumerate() {
                let (from, until) = (reaching(start, index), reaching(end, index));
                if from < until {
                    let first = (from as i64 + ahead[index]) as usize - start;
                    emit(index, &composed[first..first + until - from]);
                }
            }
        }
        // The frames that end later still.
        for (index, piece) in pieces.iter().enumerate() {
            spans.clear();
            piece
                .frames
                .push_spans(segment, reaching(padded_end, index)..wanted.end, &mut spans);
            let Some(first) = spans.first().map(|span| span.start) else {
                continue;
            };
            steps.clear();
            lift(first..rows.end, &mut steps);
            let step = |row: usize| steps[row - first].clone();
            PivotedStacks::default().compose(&recurrence, &spans, None, &step, |frame| {
                emit(index, &[frame.cloned()])
            });
        }
    }
    Ok(())
}
