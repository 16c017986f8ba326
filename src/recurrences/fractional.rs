//! Linear fractional transformations, and continued fractions.

use super::Wide;
use super::wide::{Arithmetic, exponent_of, power_of_two};
use crate::Recurrence;

/// `(a * prev + b) / (c * prev + d)`, for rows of `[a, b, c, d]`.
///
/// An infinite state goes to `a / c`. A coefficient that is not finite gives NaN.
#[derive(Clone, Copy, Debug, Default)]
pub struct LinearFractional;

/// `x + 1 / prev`.
#[derive(Clone, Copy, Debug, Default)]
pub struct ContinuedFraction;

/// A step of [`LinearFractional`] or [`ContinuedFraction`].
#[derive(Clone, Copy, Debug)]
pub struct Fraction {
    /// `[a, b, c, d]`, up to a common factor.
    matrix: [Wide; 4],
    /// The matrix leaves open the sign of an infinite result. It is this, and if `relative`, times
    /// that of the state.
    negative: bool,
    relative: bool,
}

#[inline(always)]
fn product<T: Arithmetic>([a, b, c, d]: [T; 4], [e, f, g, h]: [T; 4]) -> [T; 4] {
    [a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h]
}

/// What is above the line and what is below.
#[inline(always)]
fn sides<T: Arithmetic>([a, b, c, d]: [T; 4], prev: f64) -> (T, T) {
    if prev.is_infinite() {
        (a, c)
    } else {
        (a * prev.into() + b, c * prev.into() + d)
    }
}

/// Dividing by a power of two changes no digit.
#[cold]
fn rescaled(matrix: [f64; 4]) -> [Wide; 4] {
    let size = exponent_of(matrix.iter().map(|entry| entry.abs()).sum());
    Wide::all_from(matrix.map(|entry| entry * power_of_two(-size.min(1000))))
}

#[inline(never)]
fn wide_product(new: [Wide; 4], old: [Wide; 4]) -> [Wide; 4] {
    let matrix = product(new, old);
    let size = matrix
        .iter()
        .filter_map(|entry| entry.exponent())
        .max()
        .unwrap_or(0);
    matrix.map(|entry| (entry * Wide::scaled(1.0, -size)).tidied())
}

impl Recurrence for LinearFractional {
    type Row = [f64; 4];
    type Step = Fraction;
    type State = f64;

    #[inline(always)]
    fn lift(&self, [a, b, c, d]: [f64; 4]) -> Fraction {
        // NaN if any coefficient is not finite, and otherwise 0.
        let poison = (a * 0.0 + b * 0.0) + (c * 0.0 + d * 0.0);
        let matrix = Wide::all_from([a + poison, b + poison, c, d]);
        // With `c`, the one state that goes to infinity is `-d / c`; without, infinity itself.
        let relative = c == 0.0;
        let negative = if relative {
            (a < 0.0) != (d < 0.0)
        } else {
            (b * c < a * d) != (c < 0.0)
        };
        Fraction {
            matrix,
            negative,
            relative,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Fraction, old: &Fraction) -> Fraction {
        let matrix = match (Wide::all_plain(&new.matrix), Wide::all_plain(&old.matrix)) {
            (Some(new), Some(old)) => {
                let matrix = product(new, old);
                Wide::all_if_plain(matrix).unwrap_or_else(|| rescaled(matrix))
            }
            _ => wide_product(new.matrix, old.matrix),
        };
        Fraction {
            matrix,
            negative: new.negative ^ (new.relative & old.negative),
            relative: new.relative & old.relative,
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Fraction, &prev: &f64) -> f64 {
        let (result, below) = match Wide::all_plain(&step.matrix) {
            Some(matrix) if prev.is_infinite() || Wide::from(prev).plain().is_some() => {
                let (above, below) = sides(matrix, prev);
                (above / below, below)
            }
            _ => {
                let (above, below) = sides(step.matrix, prev);
                (f64::from(above / below), below.sign())
            }
        };
        if below != 0.0 {
            result
        } else if step.negative ^ (step.relative & (prev < 0.0)) {
            -result.abs()
        } else {
            result.abs()
        }
    }
}

impl Recurrence for ContinuedFraction {
    type Row = f64;
    type Step = Fraction;
    type State = f64;

    #[inline(always)]
    fn lift(&self, x: f64) -> Fraction {
        let matrix = if x.is_infinite() {
            // Sends every double to infinity: the one state that gives 0/0 is too small to be one.
            [Wide::ONE, Wide::scaled(1.0, -5000), Wide::ZERO, Wide::ZERO]
        } else {
            [x.into(), Wide::ONE, Wide::ONE, Wide::ZERO]
        };
        Fraction {
            matrix,
            negative: x == f64::NEG_INFINITY,
            relative: false,
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Fraction, old: &Fraction) -> Fraction {
        LinearFractional.compose(new, old)
    }

    #[inline(always)]
    fn apply(&self, step: &Fraction, prev: &f64) -> f64 {
        LinearFractional.apply(step, prev)
    }
}
