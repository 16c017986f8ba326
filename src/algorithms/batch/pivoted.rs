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
pub(crate) type Suffixes<R> = Vec<<R as Recurrence>::Step>;

/// Composes `seed` and then `steps`, as the prefix of a frame is composed.
#[inline(always)]
pub(crate) fn fold<R: Recurrence>(
    recurrence: &R,
    seed: Option<R::Step>,
    mut steps: impl Iterator<Item = R::Step>,
) -> Option<R::Step> {
    let mut prefix = seed.or_else(|| steps.next())?;
    for step in steps {
        prefix = recurrence.compose(&step, &prefix);
    }
    Some(prefix)
}

/// Calls `emit` with the composed steps of each span in turn.
///
/// `step` gives `None` for a row to skip. Every prefix begins with `seed`, which stands for rows
/// before the pivot that are no longer at hand. Returns the last frame's prefix.
#[inline(always)]
pub(crate) fn compose_spans<R: Recurrence>(
    recurrence: &R,
    spans: &[Span],
    seed: Option<&R::Step>,
    suffixes: &mut Suffixes<R>,
    step: &impl Fn(usize) -> Option<R::Step>,
    mut emit: impl FnMut(Option<&R::Step>),
) -> Option<R::Step> {
    // Running steps are kept out of `Option`s, so that they stay in registers.
    let mut rest = spans;
    while let Some(first) = rest.first() {
        // Frames that share one stack of suffixes and one growing prefix.
        let (pivot, mut low, mut high) = (first.pivot, first.start, first.end);
        let shares = |span: &&Span| {
            let shares = span.pivot == pivot && span.end >= high;
            if shares {
                (low, high) = (low.min(span.start), span.end);
            }
            shares
        };
        let mut group;
        (group, rest) = rest.split_at(rest.iter().take_while(shares).count());

        // `suffixes[k]` composes the rows `top - k..pivot`, where `top` is the last with a step.
        suffixes.clear();
        let mut top = 0;
        if let Some((row, mut suffix)) = (low..pivot).rev().find_map(|row| Some((row, step(row)?)))
        {
            top = row;
            suffixes.reserve(top - low + 1);
            for row in (low..top).rev() {
                suffixes.push(suffix.clone());
                if let Some(step) = step(row) {
                    suffix = recurrence.compose(&suffix, &step);
                }
            }
            suffixes.push(suffix);
        }
        let suffix = |span: &Span| suffixes.get(top.wrapping_sub(span.start));

        // `prefix` composes the rows `pivot..reached`. Frames that end sooner have none.
        let start = match seed {
            Some(seed) => Some((pivot, seed.clone())),
            None => (pivot..high).find_map(|row| Some((row + 1, step(row)?))),
        };
        while let [span, later @ ..] = group
            && start
                .as_ref()
                .is_none_or(|(reached, _)| span.end < *reached)
        {
            emit(suffix(span));
            group = later;
        }
        let Some((mut reached, mut prefix)) = start else {
            continue;
        };
        for span in group {
            while reached < span.end {
                if let Some(step) = step(reached) {
                    prefix = recurrence.compose(&step, &prefix);
                }
                reached += 1;
            }
            let frame = match suffix(span) {
                Some(suffix) => recurrence.compose(&prefix, suffix),
                None => prefix.clone(),
            };
            emit(Some(&frame));
        }
        if rest.is_empty() {
            return Some(prefix);
        }
    }
    None
}

/// The number in `start..=end` with the most trailing zero bits.
///
/// As a frame of about `n` rows slides, this jumps about every `n` rows, as the flip of Two Stacks
/// does. Unlike that flip, it does not depend on earlier frames.
pub(crate) fn roundest(start: usize, end: usize) -> usize {
    match start.checked_sub(1) {
        Some(before) => end & (usize::MAX << (before ^ end).ilog2()),
        None => 0,
    }
}
