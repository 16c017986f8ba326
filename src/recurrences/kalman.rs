//! The Kalman filter of one number.
//!
//! A step says what is known of the last state given the state before the first row, and what its
//! observations say about that earlier state.

use super::Wide;
use super::wide::Number;
use crate::Recurrence;

/// Each row predicts, and then updates with its observation if it has one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Kalman;

/// A normal distribution: of one number, or with a vector and a matrix, of several.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gaussian<M = f64, V = f64> {
    /// The mean.
    pub mean: M,
    /// The variance.
    pub variance: V,
}

/// A row of [`Kalman`]. `observation^2 * process_var + noise_var` must be positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KalmanRow {
    /// `observation * state`, plus noise.
    pub y: Option<f64>,
    /// The variance that this row adds to the state.
    pub process_var: f64,
    /// The variance of the noise in `y`.
    pub noise_var: f64,
    /// What this row multiplies the state by.
    pub transition: f64,
    /// What `y` is a multiple of the state by.
    pub observation: f64,
}

/// A step of [`Kalman`].
#[derive(Clone, Copy, Debug)]
pub struct KalmanStep([Wide; 5]);

/// The last state has the mean `carry * earlier + mean` and the variance `variance`. The
/// observations give `earlier` the precision `precision`, about `evidence / precision`.
#[inline(always)]
fn join<T: Number>(new: [T; 5], old: [T; 5]) -> [T; 5] {
    let [carry, mean, variance, evidence, precision] = new;
    let [
        old_carry,
        old_mean,
        old_variance,
        old_evidence,
        old_precision,
    ] = old;
    let one = T::from(1.0);
    let share = one / (one + old_variance * precision);
    let (forward, back) = (carry * share, old_carry * share);
    [
        forward * old_carry,
        forward * (old_mean + old_variance * evidence) + mean,
        forward * old_variance * carry + variance,
        back * (evidence - precision * old_mean) + old_evidence,
        back * precision * old_carry + old_precision,
    ]
}

#[inline(never)]
fn wide_join(new: [Wide; 5], old: [Wide; 5]) -> [Wide; 5] {
    join(new, old).map(Wide::tidied)
}

#[inline(always)]
fn widened([a, b, c, d, e]: [f64; 5]) -> [Wide; 5] {
    [a.into(), b.into(), c.into(), d.into(), e.into()]
}

impl Recurrence for Kalman {
    type Row = KalmanRow;
    type Step = KalmanStep;
    type State = Gaussian;

    #[inline(always)]
    fn lift(&self, row: KalmanRow) -> KalmanStep {
        let KalmanRow {
            y,
            process_var,
            noise_var,
            transition,
            observation,
        } = row;
        let Some(y) = y else {
            return KalmanStep(widened([transition, 0.0, process_var, 0.0, 0.0]));
        };
        let precision = (observation * observation * process_var + noise_var).recip();
        let (kept, seen) = (noise_var * precision, transition * observation);
        let gain = process_var * precision * observation;
        let step = [
            kept * transition,
            gain * y,
            kept * process_var,
            seen * precision * y,
            seen * precision * seen,
        ];
        KalmanStep(widened(step))
    }

    #[inline(always)]
    fn compose(&self, new: &KalmanStep, old: &KalmanStep) -> KalmanStep {
        KalmanStep(match (Wide::all_plain(&new.0), Wide::all_plain(&old.0)) {
            (Some(new), Some(old)) => {
                let mut step = join(new, old);
                // The earlier state is lost in the noise. Dropping it keeps later steps on this path.
                if step[0].abs() < 1e-70 && step[2] > 0.0 {
                    step[0] = 0.0;
                }
                widened(step)
            }
            _ => wide_join(new.0, old.0),
        })
    }

    #[inline(always)]
    fn apply(&self, step: &KalmanStep, prev: &Gaussian) -> Gaussian {
        let start = widened([0.0, prev.mean, prev.variance, 0.0, 0.0]);
        let (mean, variance) = if let (Some(step), Some(start)) =
            (Wide::all_plain(&step.0), Wide::all_plain(&start))
        {
            let [_, mean, variance, ..] = join(step, start);
            (mean, variance)
        } else {
            let [_, mean, variance, ..] = wide_join(step.0, start);
            (mean.into(), variance.into())
        };
        Gaussian { mean, variance }
    }
}
