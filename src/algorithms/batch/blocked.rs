//! Blocked Two Stacks.
//!
//! - Needs: a slice, and frames of one length.
//! - Time: at most three composes a row, at any length.
//! - Space: two frames of steps.
//! - Source: the monograph's Two Stacks, whose flips fall a frame apart when the length is fixed.

use std::num::NonZeroUsize;
use std::ops::Range;

use super::prefix_scan;
use crate::Recurrence;

/// Composes the frame of `length` steps that ends at each step. Early frames hold what there is.
///
/// ```
/// use std::num::NonZeroUsize;
/// use windrow::{Recurrence, algorithms::blocked_two_stacks};
///
/// struct Concat;
/// impl Recurrence for Concat {
///     type Row = char;
///     type Step = String;
///     type State = String;
///     fn lift(&self, row: char) -> String { row.into() }
///     fn compose(&self, new: &String, old: &String) -> String { format!("{old}{new}") }
///     fn apply(&self, step: &String, prev: &String) -> String { format!("{prev}{step}") }
/// }
///
/// let steps: Vec<_> = "abcde".chars().map(|row| Concat.lift(row)).collect();
/// let frames = blocked_two_stacks(&Concat, &steps, NonZeroUsize::new(3).unwrap());
/// assert_eq!(frames, ["a", "ab", "abc", "bcd", "cde"]);
/// ```
pub fn blocked_two_stacks<R: Recurrence>(
    recurrence: &R,
    steps: &[R::Step],
    length: NonZeroUsize,
) -> Vec<R::Step> {
    let length = length.get();
    let mut frames = steps[..steps.len().min(length - 1)].to_vec();
    prefix_scan(recurrence, None, &mut frames);
    let full = 0..steps.len() - frames.len();
    Blocked::new(length).compose(
        recurrence,
        full,
        0,
        |rows, lifted| lifted.extend_from_slice(&steps[rows]),
        |_, frame| frames.push(frame.clone()),
    );
    frames
}

/// Scratch for frames of one length, none of which is cut short or skips a row.
pub(crate) struct Blocked<S> {
    length: usize,
    /// The suffixes of the block before the pivot, and the steps of the one after.
    older: Vec<S>,
    newer: Vec<S>,
}

impl<S: Clone> Blocked<S> {
    pub fn new(length: usize) -> Self {
        Self {
            length,
            older: Vec::new(),
            newer: Vec::new(),
        }
    }

    /// Calls `emit` with the number and the composed steps of each frame that begins in `starts`.
    /// The first one's pivot is `pivot`. `lift` appends the steps of some rows, and gets each once.
    ///
    /// Frames are bracketed as by `compose_spans`.
    #[inline(always)]
    pub fn compose<R: Recurrence<Step = S>>(
        &mut self,
        recurrence: &R,
        starts: Range<usize>,
        mut pivot: usize,
        mut lift: impl FnMut(Range<usize>, &mut Vec<S>),
        mut emit: impl FnMut(usize, &S),
    ) {
        if starts.is_empty() {
            return;
        }
        let (length, mut done) = (self.length, 0);
        let end = starts.end - 1 + length;
        self.older.clear();
        lift(starts.start..pivot, &mut self.older);
        let mut first = 0;
        while done < starts.len() {
            let older = &mut self.older[first..];
            into_suffixes(recurrence, older);
            self.newer.clear();
            lift(pivot..end.min(pivot + length), &mut self.newer);

            // The first frame's prefix, and the rows that later frames add.
            let (head, rest) = self.newer.split_at(length - older.len());
            let mut prefix = head[0].clone();
            for step in &head[1..] {
                prefix = recurrence.compose(step, &prefix);
            }
            for (suffix, step) in older.iter().zip(rest) {
                emit(done, &recurrence.compose(&prefix, suffix));
                prefix = recurrence.compose(step, &prefix);
                done += 1;
            }
            match older.get(rest.len()) {
                Some(suffix) => emit(done, &recurrence.compose(&prefix, suffix)),
                None => emit(done, &prefix.clone()),
            }
            // The frame that begins with a block's first row has been given.
            (done, pivot, first) = (done + 1, pivot + length, 1);
            std::mem::swap(&mut self.older, &mut self.newer);
        }
    }
}

/// As [`suffix_scan`](super::suffix_scan), with the running step kept out of memory.
#[inline(always)]
fn into_suffixes<R: Recurrence>(recurrence: &R, steps: &mut [R::Step]) {
    let Some((last, rest)) = steps.split_last_mut() else {
        return;
    };
    let mut suffix = last.clone();
    for step in rest.iter_mut().rev() {
        suffix = recurrence.compose(&suffix, step);
        *step = suffix.clone();
    }
}
