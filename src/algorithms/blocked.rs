//! Blocked Two Stacks.
//!
//! - Needs: a slice, and frames of one length.
//! - Time: at most three composes a row, at any length.
//! - Space: one frame of steps.
//! - Source: the monograph's Two Stacks, whose flips fall a frame apart when the length is fixed.

use std::num::NonZeroUsize;

use super::pivoted::{Span, compose_spans};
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
    let spans: Vec<Span> = (1..=steps.len())
        .map(|end| {
            let start = end.saturating_sub(length.get());
            let pivot = start.next_multiple_of(length.get());
            Span { start, pivot, end }
        })
        .collect();
    let mut frames = Vec::with_capacity(steps.len());
    compose_spans(
        recurrence,
        &spans,
        None,
        &mut Vec::new(),
        |row| Some(steps[row].clone()),
        |frame| frames.extend(frame.cloned()),
    );
    frames
}
