//! The kernels of `kalman_filter`: one for numbers, one for vectors and matrices.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StructArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::Result;
use nalgebra::{DMatrix, DVector};

use super::lists::{ListArgument, matrix_column, read_constant, vector_column};
use crate::Recurrence;
use crate::columns::{f64_column, f64_values, rows_in};
use crate::kernels::scalar::{ArrowAdapter, FrameResult, numeric_kernel, scalar_kernel};
use crate::kernels::{Call, Kernel, constant_number, refuse, with_prepare};
use crate::recurrences::{Gaussian, Kalman, KalmanRow, VectorKalman, VectorKalmanStep};

const NAME: &str = "kalman_filter";
/// What a variance must be, for messages.
pub(crate) const VARIANCE: &str = "be finite and not negative";

/// The fields of a result.
pub(crate) fn estimate_fields(mean: DataType, variance: DataType) -> Fields {
    vec![
        Field::new("mean", mean, true),
        Field::new("variance", variance, true),
    ]
    .into()
}

fn estimates(means: ArrayRef, variances: ArrayRef, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    let fields = estimate_fields(means.data_type().clone(), variances.data_type().clone());
    Ok(Arc::new(StructArray::try_new(
        fields,
        vec![means, variances],
        nulls,
    )?))
}

impl FrameResult for Gaussian {
    fn column(values: Vec<Self>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let (means, variances) = values
            .iter()
            .map(|value| (value.mean, value.variance))
            .unzip();
        estimates(
            f64_column(means, nulls.clone())?,
            f64_column(variances, nulls.clone())?,
            nulls,
        )
    }
}

pub(crate) fn scalar_kalman_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    let prior = Gaussian {
        mean: constant_number(call, 3).unwrap_or(0.0),
        variance: constant_number(call, 4).unwrap_or(0.0),
    };
    let row = |[y, process_var, noise_var, transition, observation]: [Option<f64>; 5]| KalmanRow {
        y,
        process_var: process_var.unwrap_or(0.0),
        noise_var: noise_var.unwrap_or(0.0),
        transition: transition.unwrap_or(1.0),
        observation: observation.unwrap_or(1.0),
    };
    let kernel = numeric_kernel(
        call,
        Kalman,
        0,
        row,
        #[inline(always)]
        move |kalman, frame| Some(kalman.apply(frame, &prior)),
    )?;
    Ok(with_prepare(kernel, |mut args, filter| {
        args.drain(3..5);
        let observed = NullBuffer::union(args[0].nulls(), filter);
        let (process_vars, noise_vars, observations) = (
            f64_values(&args[1]),
            f64_values(&args[2]),
            args.get(4).map(f64_values),
        );
        let [no_noise, no_observation] =
            [2, 4].map(|index| args.get(index).and_then(|arg| arg.nulls()));
        let all = |values: &[f64], test: fn(f64) -> bool| {
            values.iter().fold(true, |all, &value| all & test(value))
        };
        if (no_noise, no_observation) == (None, None)
            && all(noise_vars, |noise_var| {
                (noise_var > 0.0) & (noise_var < f64::INFINITY)
            })
            && all(observations.unwrap_or_default(), f64::is_finite)
        {
            return Ok(args);
        }
        let bad = |index: usize, argument, row, rule| {
            ListArgument {
                function: NAME,
                argument,
                column: &args[index],
            }
            .refuse(row, rule)
        };
        for row in rows_in(args[0].len(), observed.as_ref()) {
            let (noise_var, observation) = (
                noise_vars[row],
                observations.map_or(1.0, |values| values[row]),
            );
            if !(0.0..f64::INFINITY).contains(&noise_var)
                || no_noise.is_some_and(|nulls| nulls.is_null(row))
            {
                return bad(2, "noise_var", row, VARIANCE);
            }
            if !observation.is_finite() || no_observation.is_some_and(|nulls| nulls.is_null(row)) {
                return bad(4, "observation", row, "be finite");
            }
            if noise_var == 0.0 && observation * process_vars[row] == 0.0 {
                return refuse(NAME, "noise_var", NOISY, 0);
            }
        }
        Ok(args)
    }))
}

const NOISY: &str = "be positive where process_var adds no variance to y";

pub(crate) fn vector_kalman_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    let mean = read_constant(call, 3, "prior_mean", |mean| mean.vector(0))?;
    let variance = read_constant(call, 4, "prior_var", |numbers| {
        variance(numbers, 0, mean.len())
    })?;
    scalar_kernel(
        VectorKalmanAdapter {
            prior: Gaussian { mean, variance },
        },
        call,
    )
}

fn variance(numbers: ListArgument, row: usize, size: usize) -> Result<DMatrix<f64>> {
    let matrix = numbers.shaped(row, (size, size))?;
    // A little slack lets in singular matrices, and those that rounding has made not quite symmetric.
    let slack = 1e-9 * matrix.amax().max(1e-290);
    let valid = matrix.iter().all(|entry| entry.is_finite())
        && (&matrix - matrix.transpose()).amax() <= slack
        && (&matrix + DMatrix::from_diagonal_element(size, size, slack))
            .cholesky()
            .is_some();
    if valid {
        Ok(matrix)
    } else {
        numbers.refuse(row, "be finite, symmetric and positive semidefinite")
    }
}

#[derive(Debug)]
struct VectorKalmanAdapter {
    prior: Gaussian<DVector<f64>, DMatrix<f64>>,
}

impl VectorKalmanAdapter {
    /// With `checks`, the variances are tested too, which costs as much as the rest.
    fn step(&self, args: &[ArrayRef], row: usize, checks: bool) -> Result<VectorKalmanStep> {
        let numbers = |index: usize, argument| ListArgument {
            function: NAME,
            argument,
            column: &args[index],
        };
        let spread = |numbers, size| {
            if checks {
                variance(numbers, row, size)
            } else {
                numbers.shaped(row, (size, size))
            }
        };
        let size = self.prior.mean.len();
        let transition = if args.len() > 5 {
            numbers(5, "transition").shaped(row, (size, size))?
        } else {
            DMatrix::identity(size, size)
        };
        let step =
            VectorKalmanStep::predicting(transition, spread(numbers(1, "process_var"), size)?);
        if args[0].is_null(row) {
            return Ok(step);
        }
        let y = numbers(0, "y").entries(row)?;
        let observation = match args.len() {
            _ if y.nrows() > 1 => return numbers(0, "y").refuse(row, "be a number or a list"),
            7 => numbers(6, "observation").shaped(row, (y.len(), size))?,
            _ if y.len() == size => DMatrix::identity(size, size),
            _ => {
                return numbers(0, "y").refuse(
                    row,
                    &format!("have {size} entries, as prior_mean has, unless observation is given"),
                );
            }
        };
        let noise_var = spread(numbers(2, "noise_var"), y.len())?;
        let seen: Vec<_> = (0..y.len()).filter(|&index| y[index].is_some()).collect();
        if seen.is_empty() {
            return Ok(step);
        }
        let y = DVector::from_iterator(seen.len(), y.iter().flatten().copied());
        let step = step.observing(
            &y,
            &observation.select_rows(&seen),
            &noise_var.select_rows(&seen).select_columns(&seen),
        );
        step.map_or_else(|| numbers(2, "noise_var").refuse(row, NOISY), Ok)
    }
}

impl ArrowAdapter for VectorKalmanAdapter {
    type Recurrence = VectorKalman;
    type Value = Gaussian<DVector<f64>, DMatrix<f64>>;

    fn recurrence(&self) -> &VectorKalman {
        &VectorKalman
    }

    fn present(&self, _: &[ArrayRef]) -> Option<NullBuffer> {
        None
    }

    fn check(&self, args: &[ArrayRef], present: Option<&NullBuffer>) -> Result<()> {
        rows_in(args[0].len(), present).try_for_each(|row| self.step(args, row, true).map(drop))
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> VectorKalmanStep + 'a {
        |row| {
            self.step(args, row, false)
                .expect("rows are checked before they are read")
        }
    }

    fn finish(&self, frame: Option<&VectorKalmanStep>) -> Option<Self::Value> {
        Some(VectorKalman.apply(frame?, &self.prior))
    }

    fn build(&self, values: Vec<Self::Value>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let means = vector_column(values.iter().map(|value| &value.mean), nulls.clone())?;
        estimates(
            means,
            matrix_column(values.iter().map(|value| &value.variance), nulls.clone())?,
            nulls,
        )
    }

    fn heap_bytes(&self, _: &[ArrayRef]) -> usize {
        3 * (self.prior.mean.len() + 1).pow(2) * size_of::<f64>()
    }
}
