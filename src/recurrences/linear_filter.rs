//! `y = x + decay * prev` with a constant decay, four rows at a time.
//!
//! Row by row, each result waits for a product and a sum of the one before. Here each is made from
//! the result four rows back and the four inputs since, so a vector gives four at once. Every row
//! has that same formula, so its bits do not depend on where a batch ends.

use crate::algebra::Number;
use crate::algebra::number::{LANES, Vector};

/// How many earlier inputs a result needs.
pub(super) const EARLIER: usize = LANES - 1;

/// So many vectors of inputs are prepared at a time.
pub(super) const TILE: usize = 32;

/// The latest inputs and results, oldest first.
#[derive(Clone, Copy, Debug)]
pub(super) struct LinearFilter {
    inputs: [f64; EARLIER],
    results: [f64; LANES],
}

#[inline(always)]
fn next<N: Number<f64>>(decay: N, four_back: N, [a, b, c, d]: [N; LANES]) -> N {
    let square = decay * decay;
    (square * square) * four_back + (square * (decay * a + b) + (decay * c + d))
}

impl LinearFilter {
    /// The filter whose latest result is `value`.
    pub fn new(value: f64) -> Self {
        Self {
            inputs: [0.0, 0.0, value],
            results: [0.0, 0.0, 0.0, value],
        }
    }

    #[inline(always)]
    pub fn latest(&self) -> f64 {
        self.results[LANES - 1]
    }

    #[inline(always)]
    pub fn push(&mut self, decay: f64, x: f64) {
        let ([a, b, c], [four_back, one, two, three]) = (self.inputs, self.results);
        self.results = [one, two, three, next(decay, four_back, [a, b, c, x])];
        self.inputs = [b, c, x];
    }

    /// Pushes whole vectors of inputs, which follow [`EARLIER`] spare places in `inputs`.
    #[inline(always)]
    pub fn push_vectors<V: Vector<f64>>(
        &mut self,
        decay: f64,
        inputs: &mut [f64],
        results: &mut [[f64; LANES]],
    ) {
        inputs[..EARLIER].copy_from_slice(&self.inputs);
        let (decay, mut latest) = (V::splat(decay), V::load(self.results));
        for (vector, results) in results.iter_mut().enumerate() {
            let x = &inputs[vector * LANES..][..LANES + EARLIER];
            let (a, b) = (
                V::load([x[0], x[1], x[2], x[3]]),
                V::load([x[1], x[2], x[3], x[4]]),
            );
            let (c, d) = (
                V::load([x[2], x[3], x[4], x[5]]),
                V::load([x[3], x[4], x[5], x[6]]),
            );
            latest = next(decay, latest, [a, b, c, d]);
            *results = latest.values();
        }
        self.inputs
            .copy_from_slice(&inputs[results.len() * LANES..][..EARLIER]);
        self.results = latest.values();
    }
}
