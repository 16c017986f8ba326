//! `covar*`, `corr` and `regr_*`. They see the rows that have both values.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::floats::float_sum_kernel;
use super::scalar::{ArrowAdapter, scalar_kernel};
use super::{Call, Kernel, with_casts};
use crate::columns::{f64_column, f64_values, present_in_all, raw_values};
use crate::recurrences::{Covariance, JointSpread};

/// Of the arguments `(y, x)`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Statistic {
    CovarSamp,
    CovarPop,
    Corr,
    Slope,
    Intercept,
    R2,
    Sxx,
    Syy,
    Sxy,
}

/// The mean of argument `SIDE`.
pub(crate) fn paired_mean_kernel<const SIDE: usize>(call: &Call) -> Result<Arc<dyn Kernel>> {
    let side = |args: &[ArrayRef]| {
        Ok(Arc::new(Float64Array::try_new(
            raw_values(&args[SIDE]),
            present_in_all(args),
        )?) as ArrayRef)
    };
    Ok(with_casts(side, float_sum_kernel(true, call)?, call))
}

impl Statistic {
    pub fn kernel(self, call: &Call) -> Result<Arc<dyn Kernel>> {
        scalar_kernel(self, call)
    }
}

impl ArrowAdapter for Statistic {
    type Recurrence = Covariance;
    type Value = f64;

    fn recurrence(&self) -> &Covariance {
        &Covariance
    }

    fn present(&self, args: &[ArrayRef]) -> Option<NullBuffer> {
        present_in_all(args)
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> (f64, f64) + 'a {
        let (y, x) = (f64_values(&args[0]), f64_values(&args[1]));
        move |row| (x[row], y[row])
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&JointSpread>) -> Option<f64> {
        let frame = frame?;
        let (count, (xx, yy), xy) = (frame.count(), frame.squares(), frame.products());
        // Dividing by a sum of squares that overflowed would give a plausible 0.
        let divisor = |squares: f64| {
            (count > 1.0 && squares != 0.0).then_some(if squares.is_finite() {
                squares
            } else {
                f64::NAN
            })
        };
        let correlation = || {
            let (xx, yy) = (divisor(xx)?, divisor(yy)?);
            let both = xx * yy;
            let scale = if both.is_normal() {
                both.sqrt()
            } else {
                xx.sqrt() * yy.sqrt()
            };
            Some((xy / scale).clamp(-1.0, 1.0))
        };
        match self {
            Self::CovarSamp => (count > 1.0).then(|| xy / (count - 1.0)),
            Self::CovarPop => Some(xy / count),
            // DataFusion's rule: NULL if one column has a NaN, and NaN if both have.
            Self::Corr => match frame.means() {
                (x, y) if x.is_nan() || y.is_nan() => {
                    (x.is_nan() && y.is_nan()).then_some(f64::NAN)
                }
                _ => correlation(),
            },
            Self::Slope => Some(xy / divisor(xx)?),
            Self::Intercept => Some(frame.means().1 - xy / divisor(xx)? * frame.means().0),
            Self::R2 => correlation().map(|r| r * r),
            Self::Sxx => Some(xx),
            Self::Syy => Some(yy),
            Self::Sxy => Some(xy),
        }
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        f64_column(values, nulls)
    }
}
