//! Products of matrices, and the filters whose states are vectors.
//!
//! Matrices are nalgebra's. As there, sizes that do not match cause a panic.

use nalgebra::{DMatrix, DVector};

use super::{Gaussian, Wide};
use crate::Recurrence;

/// `m * prev`, with no overflow on the way.
#[derive(Clone, Copy, Debug, Default)]
pub struct MatrixProduct;

impl Recurrence for MatrixProduct {
    type Row = DMatrix<Wide>;
    type Step = DMatrix<Wide>;
    type State = DMatrix<Wide>;

    fn lift(&self, row: Self::Row) -> Self::Step {
        row
    }

    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        new * old
    }

    fn apply(&self, step: &Self::Step, prev: &Self::State) -> Self::State {
        step * prev
    }
}

/// The filter of a hidden Markov model: each row predicts, weighs and normalizes.
///
/// A row is the likelihood of each state, if there is an observation, and the matrix whose entry
/// `(i, j)` is the chance of going from `i` to `j`.
#[derive(Clone, Copy, Debug, Default)]
pub struct HiddenMarkov;

impl Recurrence for HiddenMarkov {
    type Row = (Option<DVector<f64>>, DMatrix<f64>);
    type Step = DMatrix<Wide>;
    type State = DVector<f64>;

    fn lift(&self, (likelihood, transition): Self::Row) -> Self::Step {
        let weight = |to: usize| {
            likelihood
                .as_ref()
                .map_or(Wide::ONE, |likelihood| likelihood[to].into())
        };
        DMatrix::from_fn(transition.ncols(), transition.nrows(), |to, from| {
            weight(to) * transition[(from, to)].into()
        })
    }

    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        MatrixProduct.compose(new, old)
    }

    fn apply(&self, step: &Self::Step, prev: &DVector<f64>) -> DVector<f64> {
        let weights = step * prev.map(Wide::from);
        let total = weights.sum();
        weights.map(|weight| f64::from(weight / total))
    }
}

/// The Kalman filter of a vector. Its steps are those of [`Kalman`](super::Kalman), with matrices.
#[derive(Clone, Copy, Debug, Default)]
pub struct VectorKalman;

/// A row or a step of [`VectorKalman`].
#[derive(Clone, Debug)]
pub struct VectorKalmanStep {
    carry: DMatrix<f64>,
    mean: DVector<f64>,
    variance: DMatrix<f64>,
    evidence: DVector<f64>,
    precision: DMatrix<f64>,
}

impl VectorKalmanStep {
    /// A row that only predicts.
    pub fn predicting(transition: DMatrix<f64>, process_var: DMatrix<f64>) -> Self {
        let size = transition.nrows();
        Self {
            carry: transition,
            mean: DVector::zeros(size),
            variance: process_var,
            evidence: DVector::zeros(size),
            precision: DMatrix::zeros(size, size),
        }
    }

    /// This step, and then an update with `y`, which is `observation * state` plus noise. `None` if
    /// the variance of `y`, given the earlier state, is not positive definite.
    pub fn observing(
        self,
        y: &DVector<f64>,
        observation: &DMatrix<f64>,
        noise_var: &DMatrix<f64>,
    ) -> Option<Self> {
        let (spread, seen) = (observation * &self.variance, observation * &self.carry);
        let total = (&spread * observation.transpose() + noise_var).cholesky()?;
        let (gain, weighed) = (
            total.solve(&spread).transpose(),
            total.solve(&seen).transpose(),
        );
        let surprise = y - observation * &self.mean;
        // Joseph's form, which stays positive where the noise is small.
        let kept = DMatrix::identity(gain.nrows(), gain.nrows()) - &gain * observation;
        Some(Self {
            variance: symmetric(
                &kept * self.variance * kept.transpose() + &gain * noise_var * gain.transpose(),
            ),
            carry: kept * self.carry,
            mean: self.mean + gain * &surprise,
            evidence: self.evidence + &weighed * surprise,
            precision: symmetric(self.precision + weighed * seen),
        })
    }
}

fn symmetric(matrix: DMatrix<f64>) -> DMatrix<f64> {
    (matrix.transpose() + matrix) * 0.5
}

impl Recurrence for VectorKalman {
    type Row = VectorKalmanStep;
    type Step = VectorKalmanStep;
    type State = Gaussian<DVector<f64>, DMatrix<f64>>;

    fn lift(&self, row: Self::Row) -> Self::Step {
        row
    }

    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        let size = new.mean.len();
        let mut share = DMatrix::identity(size, size);
        // Singular only beside a value that is not finite.
        if !(&share + &old.variance * &new.precision)
            .lu()
            .solve_mut(&mut share)
        {
            share.fill(f64::NAN);
        }
        let (forward, back) = (&new.carry * &share, (share * &old.carry).transpose());
        VectorKalmanStep {
            // What is flushed has no effect on a result, and would soon be denormal and slow.
            carry: (&forward * &old.carry)
                .map(|entry| if entry.abs() < 1e-140 { 0.0 } else { entry }),
            mean: &forward * (&old.mean + &old.variance * &new.evidence) + &new.mean,
            variance: symmetric(forward * &old.variance * new.carry.transpose() + &new.variance),
            evidence: &back * (&new.evidence - &new.precision * &old.mean) + &old.evidence,
            precision: symmetric(back * &new.precision * &old.carry + &old.precision),
        }
    }

    fn apply(&self, step: &Self::Step, prev: &Self::State) -> Self::State {
        let size = prev.mean.len();
        let start = VectorKalmanStep::predicting(DMatrix::zeros(size, size), prev.variance.clone());
        let end = self.compose(
            step,
            &VectorKalmanStep {
                mean: prev.mean.clone(),
                ..start
            },
        );
        Gaussian {
            mean: end.mean,
            variance: end.variance,
        }
    }
}
