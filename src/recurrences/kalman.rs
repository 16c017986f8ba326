//! The Kalman filter of one number.
//!
//! A step says what is known of the last state given the state before the first row, and what its
//! observations say about that earlier state.

use super::Wide;
use super::wide::Arithmetic;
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
pub struct KalmanStep(KalmanParts);

/// Wide only where needed, as for a state that grows or shrinks without noise.
#[derive(Clone, Copy, Debug)]
enum KalmanParts {
    Plain([f64; 5]),
    Wide([Wide; 5]),
}

/// Products of four plain parts do not overflow.
const LARGE: f64 = 1e70;

impl KalmanStep {
    #[inline(always)]
    fn of(mut parts: [f64; 5]) -> Self {
        let [carry, mean, variance, evidence, precision] = parts;
        let faint = carry.abs() < LARGE.recip();
        // The earlier state is lost in the noise.
        if faint && variance > 0.0 {
            parts[0] = 0.0;
        }
        let size = (carry.abs() + mean.abs()) + (variance + precision) + evidence.abs();
        if size >= LARGE || (faint && parts[0] != 0.0) {
            return Self(KalmanParts::Wide(Wide::all_from(parts)));
        }
        Self(KalmanParts::Plain(parts))
    }

    fn wide(self) -> [Wide; 5] {
        match self.0 {
            KalmanParts::Plain(parts) => Wide::all_from(parts),
            KalmanParts::Wide(parts) => parts,
        }
    }
}

/// The last state has the mean `carry * earlier + mean` and the variance `variance`. The
/// observations give `earlier` the precision `precision`, about `evidence / precision`.
#[inline(always)]
fn join<T: Arithmetic>(new: [T; 5], old: [T; 5]) -> [T; 5] {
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
fn wide_join(new: KalmanStep, old: KalmanStep) -> [Wide; 5] {
    join(new.wide(), old.wide())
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
            return KalmanStep::of([transition, 0.0, process_var, 0.0, 0.0]);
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
        KalmanStep::of(step)
    }

    #[inline(always)]
    fn compose(&self, new: &KalmanStep, old: &KalmanStep) -> KalmanStep {
        match (new.0, old.0) {
            (KalmanParts::Plain(new), KalmanParts::Plain(old)) => KalmanStep::of(join(new, old)),
            _ => KalmanStep(KalmanParts::Wide(wide_join(*new, *old))),
        }
    }

    #[inline(always)]
    fn apply(&self, step: &KalmanStep, prev: &Gaussian) -> Gaussian {
        let start = KalmanStep::of([0.0, prev.mean, prev.variance, 0.0, 0.0]);
        let [_, mean, variance, ..] = match (step.0, start.0) {
            (KalmanParts::Plain(step), KalmanParts::Plain(start)) => join(step, start),
            _ => wide_join(*step, start).map(f64::from),
        };
        Gaussian { mean, variance }
    }
}
