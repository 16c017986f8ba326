//! Blocked Two Stacks.
//!
//! - Needs: a slice, and frames of one length.
//! - Time: at most three composes a row, at any length.
//! - Space: two frames of steps.
//! - Source: the monograph's Two Stacks, whose flips fall a frame apart when the length is fixed.

use std::borrow::Borrow;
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

/// Two neighbouring blocks, each one frame long, and a place for the older one's suffixes. Rows are
/// numbered from 0 within each block.
///
/// A step may be that of one row, or a vector of those of several blocks side by side.
pub(crate) trait BlockPair {
    type Step: Clone;

    /// Whether to use the methods that take four rows at a time, where four are left.
    const IN_FOURS: bool = false;

    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step;

    fn older(&self, row: usize) -> impl Borrow<Self::Step>;

    fn newer(&self, row: usize) -> impl Borrow<Self::Step>;

    /// Keeps the suffix that begins at `row` of the older block, whose step is not read again.
    fn keep_suffix(&mut self, row: usize, suffix: Self::Step);

    fn suffix(&self, row: usize) -> impl Borrow<Self::Step>;

    /// Takes the frame that ends at `row` of the newer block.
    fn emit(&mut self, row: usize, frame: &Self::Step);

    fn older_four(&self, first: usize) -> [Self::Step; 4] {
        [0, 1, 2, 3].map(|row| self.older(first + row).borrow().clone())
    }

    fn newer_four(&self, first: usize) -> [Self::Step; 4] {
        [0, 1, 2, 3].map(|row| self.newer(first + row).borrow().clone())
    }

    fn emit_four(&mut self, first: usize, frames: [Self::Step; 4]) {
        (first..)
            .zip(&frames)
            .for_each(|(row, frame)| self.emit(row, frame));
    }
}

/// Emits the frames of `length` rows that end at the rows `ends` of the newer block. Each is a
/// suffix of the older block, then a prefix of the newer. `ends` must not be empty.
#[inline(always)]
pub(crate) fn compose_block<B: BlockPair>(pair: &mut B, length: usize, ends: Range<usize>) {
    let first = ends.start + 1;
    if first < length {
        let mut suffix = pair.older(length - 1).borrow().clone();
        let mut reached = length - 1;
        while B::IN_FOURS && reached >= first + 4 {
            reached -= 4;
            let [a, b, c, d] = pair.older_four(reached);
            let from_d = pair.compose(&suffix, &d);
            let from_c = pair.compose(&from_d, &c);
            let from_b = pair.compose(&from_c, &b);
            let from_a = pair.compose(&from_b, &a);
            pair.keep_suffix(reached + 4, std::mem::replace(&mut suffix, from_a));
            pair.keep_suffix(reached + 3, from_d);
            pair.keep_suffix(reached + 2, from_c);
            pair.keep_suffix(reached + 1, from_b);
        }
        for row in (first..reached).rev() {
            let longer = pair.compose(&suffix, pair.older(row).borrow());
            pair.keep_suffix(row + 1, std::mem::replace(&mut suffix, longer));
        }
        pair.keep_suffix(first, suffix);
    }

    let mut prefix = pair.newer(0).borrow().clone();
    for row in 1..first {
        prefix = pair.compose(pair.newer(row).borrow(), &prefix);
    }
    let mut reached = first;
    while B::IN_FOURS && reached + 4 <= ends.end {
        let [a, b, c, d] = pair.newer_four(reached);
        let frames = [
            advance(pair, &mut prefix, reached, &a),
            advance(pair, &mut prefix, reached + 1, &b),
            advance(pair, &mut prefix, reached + 2, &c),
            advance(pair, &mut prefix, reached + 3, &d),
        ];
        pair.emit_four(reached - 1, frames);
        reached += 4;
    }
    for row in reached..ends.end {
        let frame = advance(pair, &mut prefix, row, pair.newer(row).borrow());
        pair.emit(row - 1, &frame);
    }
    if ends.end < length {
        prefix = pair.compose(&prefix, pair.suffix(ends.end).borrow());
    }
    pair.emit(ends.end - 1, &prefix);
}

/// Gives the frame that ends just before `row`, and extends `prefix` by that row's `step`.
#[inline(always)]
fn advance<B: BlockPair>(pair: &B, prefix: &mut B::Step, row: usize, step: &B::Step) -> B::Step {
    let frame = pair.compose(prefix, pair.suffix(row).borrow());
    *prefix = pair.compose(step, prefix);
    frame
}

/// Scratch for frames of one length, none of which is cut short or skips a row.
pub(crate) struct Blocked<S> {
    length: usize,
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
    /// Frames are bracketed as by `PivotedStacks`.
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
        while done < starts.len() {
            self.newer.clear();
            lift(pivot..end.min(pivot + length), &mut self.newer);
            // Only the first block can lack rows at its start.
            let absent = length - self.older.len();
            let ends = absent.saturating_sub(1)..self.newer.len();
            let mut pair = LiftedPair {
                recurrence,
                absent,
                older: &mut self.older,
                newer: &self.newer,
                emit: {
                    #[inline(always)]
                    |row, frame: &S| emit(done + row - ends.start, frame)
                },
            };
            compose_block(&mut pair, length, ends.clone());
            (done, pivot) = (done + ends.len(), pivot + length);
            std::mem::swap(&mut self.older, &mut self.newer);
        }
    }
}

/// Blocks of steps that are lifted already. Suffixes take the place of the older block's steps.
struct LiftedPair<'a, R: Recurrence, Emit> {
    recurrence: &'a R,
    /// How many rows at the start of the older block are not in `older`.
    absent: usize,
    older: &'a mut [R::Step],
    newer: &'a [R::Step],
    emit: Emit,
}

impl<R: Recurrence, Emit: FnMut(usize, &R::Step)> BlockPair for LiftedPair<'_, R, Emit> {
    type Step = R::Step;

    #[inline(always)]
    fn compose(&self, new: &R::Step, old: &R::Step) -> R::Step {
        self.recurrence.compose(new, old)
    }

    #[inline(always)]
    fn older(&self, row: usize) -> impl Borrow<R::Step> {
        &self.older[row - self.absent]
    }

    #[inline(always)]
    fn newer(&self, row: usize) -> impl Borrow<R::Step> {
        &self.newer[row]
    }

    #[inline(always)]
    fn keep_suffix(&mut self, row: usize, suffix: R::Step) {
        self.older[row - self.absent] = suffix;
    }

    #[inline(always)]
    fn suffix(&self, row: usize) -> impl Borrow<R::Step> {
        self.older(row)
    }

    #[inline(always)]
    fn emit(&mut self, row: usize, frame: &R::Step) {
        // A copy lets the running prefix stay in registers where `emit` is not inlined.
        match std::mem::needs_drop::<R::Step>() {
            true => (self.emit)(row, frame),
            false => (self.emit)(row, &frame.clone()),
        }
    }
}
