//! Two Stacks over frames that are known in advance.
//!
//! - Needs: the bounds of every frame, and a pivot inside each, where the stacks flip.
//! - Time: about three composes a row while neighbouring frames share their pivot.
//! - Space: one step for each row between a frame's start and its pivot.
//! - Source: the monograph's Two Stacks, with the flips taken out of the loop.
//!
//! A frame is the suffix that ends at its pivot, joined to the prefix that begins there. How it is
//! bracketed depends on its three bounds alone, so frames may be computed in any order, on any
//! thread, with the same bits.

use crate::Recurrence;

/// The rows `start..end` of one frame, split at `pivot`: `start <= pivot <= end`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: usize,
    pub pivot: usize,
    pub end: usize,
}

/// The stack of suffixes, kept between calls for its allocation.
pub(crate) type Suffixes<R> = Vec<Option<<R as Recurrence>::Step>>;

/// Composes "`old`, then `new`", where either may be missing.
#[inline(always)]
pub(crate) fn join<R: Recurrence>(
    recurrence: &R,
    new: Option<R::Step>,
    old: Option<R::Step>,
) -> Option<R::Step> {
    match (new, old) {
        (Some(new), Some(old)) => Some(recurrence.compose(&new, &old)),
        (only, None) | (None, only) => only,
    }
}

/// Calls `emit` with the composed steps of each span in turn.
///
/// `step` gives `None` for a row to skip. Every prefix begins with `seed`, which stands for rows
/// before the pivot that are no longer at hand.
#[inline(always)]
pub(crate) fn compose_spans<R: Recurrence>(
    recurrence: &R,
    spans: &[Span],
    seed: Option<&R::Step>,
    suffixes: &mut Suffixes<R>,
    step: impl Fn(usize) -> Option<R::Step>,
    mut emit: impl FnMut(Option<&R::Step>),
) {
    // `suffixes[k]` composes the `k` rows before `pivot`, and `prefix` the rows `pivot..reached`.
    let (mut pivot, mut reached, mut prefix) = (usize::MAX, 0, None);
    for span in spans {
        if span.pivot != pivot || span.end < reached {
            (pivot, reached, prefix) = (span.pivot, span.pivot, seed.cloned());
            suffixes.clear();
            suffixes.push(None);
        }
        let depth = pivot - span.start;
        if depth >= suffixes.len() {
            let mut suffix = suffixes.last().cloned().flatten();
            suffixes.extend((span.start..=pivot - suffixes.len()).rev().map(|row| {
                suffix = join(recurrence, suffix.take(), step(row));
                suffix.clone()
            }));
        }
        while reached < span.end {
            prefix = join(recurrence, step(reached), prefix);
            reached += 1;
        }
        let both;
        emit(match (&prefix, &suffixes[depth]) {
            (Some(new), Some(old)) => {
                both = recurrence.compose(new, old);
                Some(&both)
            }
            (only, None) | (None, only) => only.as_ref(),
        });
    }
}
