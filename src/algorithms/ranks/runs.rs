//! Consecutive frames that share one sort, and the rows that change from one frame to the next.

use std::ops::Range;

use crate::algorithms::pivoted::Span;

/// Short frames share a sort of this many rows, which stays in the first-level cache.
const FEWEST_ROWS: usize = 1023;
/// Longer frames share a sort of so many times their length. Rows are sorted 4/3 times on average.
const LENGTHS: usize = 4;

/// Cuts `spans` into runs, and gives each with the rows that it covers. With `alone`, each frame is
/// a run.
pub(crate) fn runs(
    mut spans: &[Span],
    alone: bool,
) -> impl Iterator<Item = (Range<usize>, &[Span])> {
    std::iter::from_fn(move || {
        let first = spans.first()?;
        let (mut rows, mut longest) = (first.start..first.end, first.end - first.start);
        let joins = |span: &&Span| {
            let wider = rows.start.min(span.start)..rows.end.max(span.end);
            longest = longest.max(span.end - span.start);
            let fits = !alone && wider.len() <= FEWEST_ROWS.max(LENGTHS * longest);
            if fits {
                rows = wider;
            }
            fits
        };
        let run;
        (run, spans) = spans.split_at(1 + spans[1..].iter().take_while(joins).count());
        Some((rows, run))
    })
}

/// Moves the frame `held` to `to`, either way. `changed` gets each row that enters, with `true`,
/// and each that leaves, with `false`. The rows that are held meanwhile never have a gap among
/// those that stay: across a jump, the old rows leave first.
#[inline(always)]
pub(crate) fn for_each_change(
    held: &mut Range<usize>,
    to: &Span,
    mut changed: impl FnMut(usize, bool),
) {
    let (from, to) = (std::mem::replace(held, to.start..to.end), to.start..to.end);
    if (from.start + 1, from.end + 1) == (to.start, to.end) {
        changed(from.end, true);
        return changed(from.start, false);
    }
    if from.start <= to.start && to.start <= from.end && from.end <= to.end {
        for row in from.end..to.end {
            changed(row, true);
        }
        for row in from.start..to.start {
            changed(row, false);
        }
        return;
    }
    let mut moves = [(&to, &from, true), (&from, &to, false)];
    if to.end < from.start || from.end < to.start {
        moves.reverse();
    }
    for (rows, other, enters) in moves {
        let before = rows.start..rows.end.min(other.start);
        for row in before.chain(rows.start.max(other.end)..rows.end) {
            changed(row, enters);
        }
    }
}
