//! Blocked Two Stacks on doubles, with one block in each vector lane.
//!
//! - Needs: frames of one length, and steps that are a few doubles and have an exact identity.
//! - Time: three composes a row at any length, eight rows at a time.
//! - Space: some eight frames of steps.
//! - Source: as for blocked Two Stacks, whose bracketing, and so whose bits, it shares.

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
    suffixes: Vec<Steps<K>>,
}

impl<const K: usize> Blocks<K> {
    pub fn new(length: usize) -> Self {
        Self {
            rows: vec![[0.0; LANES + 1]; length],
            suffixes: vec![[[0.0; LANES]; K]; length],
        }
    }

    /// `line` holds `LANES + 1` blocks of rows. For each row of all blocks but the first, this
    /// puts in its place the result of the frame that ends with it.
    pub fn run<R: Packed<K>>(
        &mut self,
        recurrence: &R,
        finish: impl Fn(R::Step) -> f64,
        line: &mut [f64],
    ) {
        Arch::new().dispatch(Run {
            blocks: self,
            recurrence,
            finish,
            line,
        });
    }
}

struct Run<'a, R, F, const K: usize> {
    blocks: &'a mut Blocks<K>,
    recurrence: &'a R,
    finish: F,
    line: &'a mut [f64],
}

impl<R: Packed<K>, F: Fn(R::Step) -> f64, const K: usize> WithSimd for Run<'_, R, F, K> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self {
            blocks: Blocks { rows, suffixes },
            recurrence,
            finish,
            line,
        } = self;
        let length = rows.len();
        for (block, values) in line.chunks_exact(length).enumerate().take(LANES + 1) {
            for (row, &value) in rows.iter_mut().zip(values) {
                row[block] = value;
            }
        }
        let identity: Steps<K> = R::pack(R::IDENTITY).map(|word| [word; LANES]);
        let mut suffix = identity;
        for (row, after) in rows.iter().zip(suffixes.iter_mut()).rev() {
            *after = suffix;
            for (lane, &value) in row[..LANES].iter().enumerate() {
                let step =
                    recurrence.compose(&get::<R, K>(&suffix, lane), &lift(recurrence, value));
                set::<R, K>(&mut suffix, lane, step);
            }
        }
        let mut prefix = identity;
        for (row, after) in rows.iter_mut().zip(suffixes.iter()) {
            for (lane, value) in row[1..].iter_mut().enumerate() {
                let step =
                    recurrence.compose(&lift(recurrence, *value), &get::<R, K>(&prefix, lane));
                set::<R, K>(&mut prefix, lane, step);
                *value = finish(recurrence.compose(&step, &get::<R, K>(after, lane)));
            }
        }
        for (block, values) in line
            .chunks_exact_mut(length)
            .enumerate()
            .take(LANES + 1)
            .skip(1)
        {
            for (row, value) in rows.iter().zip(values) {
                *value = row[block];
            }
        }
    }
}

#[inline(always)]
fn lift<R: Packed<K>, const K: usize>(recurrence: &R, value: f64) -> R::Step {
    let step = recurrence.lift(value);
    if is_missing(value) { R::IDENTITY } else { step }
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
fn set<R: Packed<K>, const K: usize>(steps: &mut Steps<K>, lane: usize, step: R::Step) {
    for (word, lanes) in R::pack(step).iter().zip(steps) {
        lanes[lane] = *word;
    }
}
