//! Exponentially weighted variances and covariances of all rows so far, with a constant `alpha`.
//!
//! The arithmetic is that of [`ExponentialCovariance`](super::ExponentialCovariance) when the new
//! step is one row. But the weights soon stop changing, and from then on a row needs no division.

use super::doubt::{NEGLIGIBLE, zero_if_finite};
use super::row_scan::RowScan;

/// What one value does to the weights. It is the same for all values, once the weights are steady.
#[derive(Clone, Copy, Debug, Default)]
struct Weights {
    total: f64,
    /// The square of `total`, less the sum of the squares of the weights.
    pairs: f64,
    /// What the last value multiplied the older weights by.
    decay: f64,
    /// The total before the last value, over the total after it.
    share: f64,
    correction: f64,
}

impl Weights {
    #[inline(always)]
    fn next(self, decay: f64) -> Self {
        let faded = decay * self.total;
        let (total, pairs) = (1.0 + faded, 2.0 * faded + decay * decay * self.pairs);
        Self {
            total,
            pairs,
            decay,
            share: self.total / total,
            correction: total / pairs,
        }
    }
}

/// The weighted sums of `N` series. Each mean is measured from the newest value.
#[derive(Clone, Copy, Debug)]
struct Sums<const N: usize> {
    newest: [f64; N],
    /// The newest value, less the mean.
    leads: [f64; N],
    squares: [f64; N],
    products: f64,
}

/// The covariance of `N` series, which for one is its variance. With `SCALED`, the correlation of
/// two, or the standard deviation of one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RunningSpread<const N: usize, const SCALED: bool> {
    decay: f64,
    nulls_add_age: bool,
    /// The decay that the next value brings, with that of the NULL rows before it.
    pending: f64,
    is_steady: bool,
    weights: Weights,
    sums: Sums<N>,
}

impl<const N: usize, const SCALED: bool> RunningSpread<N, SCALED> {
    const IS_CORRELATION: bool = SCALED && N == 2;

    pub fn new(alpha: f64, nulls_add_age: bool) -> Self {
        Self {
            decay: 1.0 - alpha,
            nulls_add_age,
            pending: 1.0 - alpha,
            is_steady: false,
            weights: Weights::default(),
            sums: Sums {
                newest: [0.0; N],
                leads: [0.0; N],
                squares: [0.0; N],
                products: 0.0,
            },
        }
    }

    #[inline(always)]
    fn add(Weights { decay, share, .. }: Weights, mut sums: Sums<N>, values: [f64; N]) -> Sums<N> {
        let (pull, mut gaps) = (decay * share, [0.0; N]);
        for side in 0..N {
            // An infinity leaves no spread defined.
            let value = values[side] + zero_if_finite(values[side]);
            gaps[side] = (value - sums.newest[side]) + sums.leads[side];
            (sums.newest[side], sums.leads[side]) = (value, pull * gaps[side]);
            if Self::IS_CORRELATION {
                sums.squares[side] = decay * sums.squares[side] + sums.leads[side] * gaps[side];
            }
        }
        sums.products = decay * sums.products + sums.leads[0] * gaps[N - 1];
        sums
    }

    /// The result, where two values have weight.
    #[inline(always)]
    fn finish(weights: Weights, sums: Sums<N>) -> Option<f64> {
        if !Self::IS_CORRELATION {
            let covariance = sums.products * weights.correction;
            return Some(if SCALED {
                covariance.sqrt()
            } else {
                covariance
            });
        }
        let (xx, yy) = (sums.squares[0], sums.squares[N - 1]);
        let spread = match xx * yy {
            product @ f64::MIN_POSITIVE..=f64::MAX => product.sqrt(),
            _ if xx == 0.0 || yy == 0.0 => return None,
            _ => xx.sqrt() * yy.sqrt(),
        };
        Some((sums.products / spread).clamp(-1.0, 1.0))
    }
}

impl<const N: usize, const SCALED: bool> RowScan<N> for RunningSpread<N, SCALED> {
    #[inline(always)]
    fn push(&mut self, row: Option<[f64; N]>) {
        match row {
            Some(values) => {
                if !self.is_steady {
                    let (old, new) = (self.weights, self.weights.next(self.pending));
                    self.is_steady = self.pending == self.decay
                        && (old.total, old.pairs) == (new.total, new.pairs);
                    (self.weights, self.pending) = (new, self.decay);
                }
                self.sums = Self::add(self.weights, self.sums, values);
            }
            None if self.nulls_add_age => {
                // The variance after a gap is a ratio of two multiples of its decay, which must not vanish.
                let least = NEGLIGIBLE.sqrt().min(self.decay);
                (self.pending, self.is_steady) = ((self.pending * self.decay).max(least), false);
            }
            None => {}
        }
    }

    #[inline(always)]
    fn result(&self) -> Option<f64> {
        Self::finish(self.weights, self.sums).filter(|_| self.weights.pairs > 0.0)
    }

    #[inline(always)]
    fn push_many(&mut self, columns: [&[f64]; N], results: &mut [f64]) -> usize {
        match self.is_steady && self.weights.pairs > 0.0 {
            true => self.push_steady(columns, results),
            false => 0,
        }
    }
}

impl<const N: usize, const SCALED: bool> RunningSpread<N, SCALED> {
    /// Not inlined, so that its few numbers stay in registers.
    #[inline(never)]
    fn push_steady(&mut self, columns: [&[f64]; N], results: &mut [f64]) -> usize {
        let (weights, mut sums, mut row) = (self.weights, self.sums, 0);
        let columns = columns.map(|column| &column[..results.len()]);
        while row < results.len() {
            let next = Self::add(weights, sums, columns.map(|column| column[row]));
            let Some(result) = Self::finish(weights, next) else {
                break;
            };
            (results[row], sums, row) = (result, next, row + 1);
        }
        self.sums = sums;
        row
    }
}
