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

/// The two stacks around the pivot of the latest frames.
pub(crate) struct PivotedStacks<S> {
    /// `None` before the first frame.
    pivot: Option<usize>,
    /// The rows from `low` to the pivot have been read. `suffixes[k]` composes those from `top - k`
    /// on, where `top` is the last that has a step.
    suffixes: Vec<S>,
    low: usize,
    top: usize,
    /// It composes the rows from the pivot to `reached`.
    prefix: Option<S>,
    reached: usize,
}

impl<S> Default for PivotedStacks<S> {
    fn default() -> Self {
        Self {
            pivot: None,
            suffixes: Vec::new(),
            low: 0,
            top: 0,
            prefix: None,
            reached: 0,
        }
    }
}

impl<S: Clone> PivotedStacks<S> {
    /// Forgets the frames so far. Do so before the steps or the seed change.
    pub fn restart(&mut self) -> &mut Self {
        self.pivot = None;
        self
    }

    /// Calls `emit` with the composed steps of each span in turn.
    ///
    /// `step` gives `None` for a row to skip. Every prefix begins with `seed`, which stands for rows
    /// before the pivot that are no longer at hand.
    pub fn compose<R: Recurrence<Step = S>>(
        &mut self,
        recurrence: &R,
        mut spans: &[Span],
        seed: Option<&S>,
        step: &impl Fn(usize) -> Option<S>,
        mut emit: impl FnMut(Option<&S>),
    ) {
        while let Some(first) = spans.first() {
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
            (group, spans) = spans.split_at(spans.iter().take_while(shares).count());

            let has_moved = self.pivot.replace(pivot) != Some(pivot);
            if has_moved {
                self.suffixes.clear();
                self.low = pivot;
            }
            if has_moved || first.end < self.reached {
                (self.prefix, self.reached) = (seed.cloned(), pivot);
            }
            if low < self.low {
                self.extend_suffixes(recurrence, low, step);
            }
            // The first frames may end before any row of the prefix has a step.
            while let [span, later @ ..] = group {
                while self.prefix.is_none() && self.reached < span.end {
                    (self.prefix, self.reached) = (step(self.reached), self.reached + 1);
                }
                if self.prefix.is_some() {
                    break;
                }
                emit(self.suffixes.get(self.top.wrapping_sub(span.start)));
                group = later;
            }
            self.extend_prefix(recurrence, group, step, &mut emit);
        }
    }

    // Each of these two loops is a function that calls nothing, with its running step in a local
    // and out of an `Option`. Only then does the compiler keep that step in registers.

    #[inline(never)]
    fn extend_suffixes<R: Recurrence<Step = S>>(
        &mut self,
        recurrence: &R,
        low: usize,
        step: &impl Fn(usize) -> Option<S>,
    ) {
        let mut rows = (low..std::mem::replace(&mut self.low, low)).rev();
        self.suffixes.reserve(rows.len());
        if self.suffixes.is_empty()
            && let Some((top, last)) = rows.find_map(|row| Some((row, step(row)?)))
        {
            self.top = top;
            self.suffixes.push(last);
        }
        let Some(mut suffix) = self.suffixes.last().cloned() else {
            return;
        };
        let mut suffixes = std::mem::take(&mut self.suffixes);
        for row in rows {
            if let Some(step) = step(row) {
                suffix = recurrence.compose(&suffix, &step);
            }
            let kept = suffix.clone();
            // This tells the compiler that `push` calls nothing.
            assert!(suffixes.len() != suffixes.capacity());
            suffixes.push(kept);
        }
        self.suffixes = suffixes;
    }

    #[inline(never)]
    fn extend_prefix<R: Recurrence<Step = S>>(
        &mut self,
        recurrence: &R,
        spans: &[Span],
        step: &impl Fn(usize) -> Option<S>,
        emit: &mut impl FnMut(Option<&S>),
    ) {
        let Some(mut prefix) = self.prefix.take() else {
            return;
        };
        let (mut reached, top, suffixes) = (self.reached, self.top, &self.suffixes[..]);
        for span in spans {
            while reached < span.end {
                if let Some(step) = step(reached) {
                    prefix = recurrence.compose(&step, &prefix);
                }
                reached += 1;
            }
            let frame = match suffixes.get(top.wrapping_sub(span.start)) {
                Some(suffix) => recurrence.compose(&prefix, suffix),
                None => prefix.clone(),
            };
            emit(Some(&frame));
        }
        (self.prefix, self.reached) = (Some(prefix), reached);
    }
}

/// The number in `start..=end` with the most trailing zero bits.
///
/// As a frame of about `n` rows slides, this jumps about every `n` rows, as the flip of Two Stacks
/// does. Unlike that flip, it does not depend on earlier frames.
#[inline(always)]
pub(crate) fn roundest(start: usize, end: usize) -> usize {
    match start.checked_sub(1) {
        Some(before) => end & (usize::MAX << (before ^ end).ilog2()),
        None => 0,
    }
}
