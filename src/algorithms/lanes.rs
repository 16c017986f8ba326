//! Blocked Two Stacks on doubles, with one block in each vector lane.
//!
//! - Needs: frames of one length, and steps that are a few doubles and have an exact identity.
//! - Time: three composes a row at any length, eight rows at a time.
//! - Space: some eight frames of steps.
//! - Source: as for blocked Two Stacks, whose bracketing, and so whose bits, it shares.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::Recurrence;

/// How many blocks are scanned side by side.
pub(crate) const LANES: usize = 8;

/// Stands for a missing row, and for a missing result. No other value may have these bits.
pub(crate) const MISSING: f64 = f64::from_bits(0x7FFC_0000_0000_0001);

#[inline(always)]
pub(crate) fn is_missing(value: f64) -> bool {
    value.to_bits() == MISSING.to_bits()
}

/// A recurrence whose step is `K` words. `lift` and `compose` should be free of branches.
pub(crate) trait Packed<const K: usize>: Recurrence<Row = f64, Step: Copy> {
    /// Composing with this changes no bit.
    const IDENTITY: Self::Step;
    fn pack(step: Self::Step) -> [f64; K];
    fn unpack(words: [f64; K]) -> Self::Step;
}

/// Word `k` of the step in lane `l` is at `[k][l]`.
type Steps<const K: usize> = [[f64; LANES]; K];

/// Scratch for frames of one length.
pub(crate) struct Blocks<const K: usize> {
    /// `rows[j][b]` is row `j` of block `b`.
    rows: Vec<[f64; LANES + 1]>,
    /// The suffix after each row, and then in its place the results.
    steps: Vec<Steps<K>>,
}

impl<const K: usize> Blocks<K> {
    pub fn new(length: usize) -> Self {
        Self {
            rows: vec![[0.0; LANES + 1]; length],
            steps: vec![[[0.0; LANES]; K]; length],
        }
    }

    /// `line` holds `LANES + 1` blocks of rows; with `gaps`, some may be [`MISSING`]. This finishes
    /// the frame that ends at each row after the first block, as `M <= K` results.
    pub fn run<R: Packed<K>, const M: usize>(
        &mut self,
        recurrence: &R,
        finish: impl Fn(R::Step) -> [f64; M],
        line: &[f64],
        gaps: bool,
    ) {
        Arch::new().dispatch(Run {
            blocks: self,
            recurrence,
            finish,
            line,
            gaps,
        });
    }

    /// Appends one of the results for some of those frames, which are counted from 0.
    pub fn read(&self, result: usize, frames: Range<usize>, out: &mut Vec<f64>) {
        let length = self.steps.len();
        for lane in frames.start / length..frames.end.div_ceil(length).min(LANES) {
            let row = |frame: usize| frame.saturating_sub(lane * length).min(length);
            let steps = &self.steps[row(frames.start)..row(frames.end)];
            out.extend(steps.iter().map(|steps| steps[result % K][lane]));
        }
    }
}

struct Run<'a, R, F, const K: usize> {
    blocks: &'a mut Blocks<K>,
    recurrence: &'a R,
    finish: F,
    line: &'a [f64],
    gaps: bool,
}

impl<R, F, const K: usize, const M: usize> WithSimd for Run<'_, R, F, K>
where
    R: Packed<K>,
    F: Fn(R::Step) -> [f64; M],
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self {
            blocks: Blocks { rows, steps },
            recurrence,
            finish,
            line,
            gaps,
        } = self;
        let length = rows.len();
        let blocks: [&[f64]; LANES + 1] =
            std::array::from_fn(|block| &line[block * length..][..length]);
        for (index, row) in rows.iter_mut().enumerate() {
            for (value, block) in row.iter_mut().zip(blocks) {
                *value = block[index];
            }
        }
        let identity: Steps<K> = R::pack(R::IDENTITY).map(|word| [word; LANES]);
        let mut suffix = identity;
        for (row, after) in rows.iter().zip(steps.iter_mut()).rev() {
            *after = suffix;
            for (lane, &value) in row[..LANES].iter().enumerate() {
                let step =
                    recurrence.compose(&get::<R, K>(&suffix, lane), &lift(recurrence, value, gaps));
                set(&mut suffix, lane, R::pack(step));
            }
        }
        let mut prefix = identity;
        for (row, after) in rows.iter().zip(steps.iter_mut()) {
            let (row, suffix) = (*row, *after);
            for (lane, &value) in row[1..].iter().enumerate() {
                let step =
                    recurrence.compose(&lift(recurrence, value, gaps), &get::<R, K>(&prefix, lane));
                set(&mut prefix, lane, R::pack(step));
                set(
                    after,
                    lane,
                    finish(recurrence.compose(&step, &get::<R, K>(&suffix, lane))),
                );
            }
        }
    }
}

#[inline(always)]
fn lift<R: Packed<K>, const K: usize>(recurrence: &R, value: f64, gaps: bool) -> R::Step {
    let step = recurrence.lift(value);
    if gaps & is_missing(value) {
        R::IDENTITY
    } else {
        step
    }
}

#[inline(always)]
fn get<R: Packed<K>, const K: usize>(steps: &Steps<K>, lane: usize) -> R::Step {
    let mut words = [0.0; K];
    for (word, lanes) in words.iter_mut().zip(steps) {
        *word = lanes[lane];
    }
    R::unpack(words)
}

#[inline(always)]
fn set<const K: usize, const M: usize>(steps: &mut Steps<K>, lane: usize, words: [f64; M]) {
    for (word, lanes) in words.iter().zip(steps) {
        lanes[lane] = *word;
    }
}
