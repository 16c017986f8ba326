//! Skewness and kurtosis.

use super::wide::{exponent_of, power_of_two};
use crate::Recurrence;

/// The [`Shape`] of doubles.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments;

/// The count of some values, and the sums of the second to fourth powers of their distances from
/// their mean. As in [`Spread`](super::Spread), the mean is measured from one of the values.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    count: f64,
    /// Values are counted in units of `2^(UNIT * units)`, so that their fourth powers stay in range.
    units: i64,
    anchor: f64,
    offset: f64,
    sums: [f64; 3],
}

const UNIT: i64 = 300;

impl Shape {
    /// The sample-adjusted skewness; `None` below 3 values, or with no spread.
    #[inline(always)]
    pub fn skewness(&self) -> Option<f64> {
        let (n, [second, third, _]) = (self.count, self.sums);
        (n >= 3.0 && second != 0.0)
            .then(|| n * third * ((n - 1.0) / second).sqrt() / ((n - 2.0) * second))
    }

    /// The sample-adjusted excess kurtosis; `None` below 4 values, or with no spread.
    #[inline(always)]
    pub fn kurtosis(&self) -> Option<f64> {
        let (n, [second, _, fourth]) = (self.count, self.sums);
        let excess = n * (n + 1.0) * fourth - 3.0 * (n - 1.0) * second * second;
        (n >= 4.0 && second != 0.0)
            .then(|| (n - 1.0) * excess / ((n - 2.0) * (n - 3.0) * second * second))
    }

    /// The units that its values need. Zeros fit any.
    fn needs(&self) -> i64 {
        if self.anchor == 0.0 && self.sums[0] == 0.0 {
            -3
        } else {
            self.units
        }
    }

    #[cold]
    fn in_units(mut self, units: i64) -> Self {
        for _ in self.units..units {
            let factor = power_of_two(-UNIT);
            self.anchor *= factor;
            self.offset *= factor;
            for (power, sum) in (2..).zip(&mut self.sums) {
                *sum = (0..power).fold(*sum, |sum, _| sum * factor);
            }
        }
        Self { units, ..self }
    }
}

impl Recurrence for Moments {
    type Row = f64;
    type Step = Shape;
    type State = Option<Shape>;

    #[inline(always)]
    fn lift(&self, value: f64) -> Shape {
        let exponent = exponent_of(value);
        let mut shape = Shape {
            count: 1.0,
            units: 0,
            anchor: value,
            offset: 0.0,
            sums: [0.0; 3],
        };
        if exponent.abs() >= UNIT / 2 && value != 0.0 {
            shape.units = (exponent + UNIT / 2).div_euclid(UNIT);
            shape.anchor *= power_of_two(-UNIT * shape.units);
            // NaN for an infinity, which leaves no shape defined.
            shape.sums = [(value * 0.0).abs(); 3];
        }
        shape
    }

    #[inline(always)]
    fn compose(&self, new: &Shape, old: &Shape) -> Shape {
        let (mut new, mut old) = (*new, *old);
        if new.units != old.units {
            let units = new.needs().max(old.needs());
            (new, old) = (new.in_units(units), old.in_units(units));
        }
        let ([new2, new3, new4], [old2, old3, old4]) = (new.sums, old.sums);
        let count = new.count + old.count;
        let each = ((new.anchor - old.anchor) + (new.offset - old.offset)) / count;
        // How far the mean of each part is from the mean of both.
        let (up, down) = (each * old.count, -each * new.count);
        let (new_squares, old_squares) = (new.count * up * up, old.count * down * down);
        let third = |gap: f64, squares: f64, second: f64| gap * (3.0 * second + squares);
        let fourth = |gap: f64, squares: f64, second: f64, third: f64| {
            gap * (4.0 * third + gap * (6.0 * second + squares))
        };
        let sums = [
            (new2 + old2) + (new_squares + old_squares),
            (new3 + old3) + (third(up, new_squares, new2) + third(down, old_squares, old2)),
            (new4 + old4)
                + (fourth(up, new_squares, new2, new3) + fourth(down, old_squares, old2, old3)),
        ];
        Shape {
            count,
            offset: old.offset - down,
            sums,
            ..old
        }
    }

    fn apply(&self, step: &Shape, prev: &Option<Shape>) -> Option<Shape> {
        Some(prev.map_or(*step, |prev| self.compose(step, &prev)))
    }
}
