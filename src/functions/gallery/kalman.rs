//! `kalman_filter`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, StructArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::Result;
use datafusion::logical_expr::Expr;
use nalgebra::{DMatrix, DVector};

use super::arguments::{Kind, constant_number, list_of, refuse};
use super::declaration::Declaration;
use super::lists::{MAX_SIZE, Numbers, constant, matrices, rows_in, vectors};
use super::numeric::{Output, numeric};
use super::prepared::prepared;
use super::{call, sections};
use crate::Recurrence;
use crate::functions::native::{Native, doubles, native, values_of};
use crate::functions::{Call, Function, Kernel};
use crate::recurrences::{Gaussian, Kalman, KalmanRow, VectorKalman, VectorKalmanStep};

/// The `mean` and `variance` of a Kalman filter, from constant priors. `model` is the transition
/// and the observation, both of which are otherwise the identity.
pub fn kalman_filter(
    y: Expr,
    process_var: Expr,
    noise_var: Expr,
    prior_mean: Expr,
    prior_var: Expr,
    model: Option<[Expr; 2]>,
) -> Expr {
    call(
        NAME,
        [y, process_var, noise_var, prior_mean, prior_var]
            .into_iter()
            .chain(model.into_iter().flatten()),
    )
}

const NAME: &str = "kalman_filter";
const VARIANCE: &str = "be finite and not negative";

pub(super) fn functions() -> Vec<Function> {
    let is_variance =
        |value: Option<f64>| value.is_some_and(|value| (0.0..f64::INFINITY).contains(&value));
    let is_finite = |value: Option<f64>| value.is_some_and(f64::is_finite);
    let description = format!(
        "The estimate of a state that is seen through noise, as `{{mean, variance}}`. Each row predicts, \
         and then updates with `y`.\n\n\
         If every argument is a number, so are the results. Otherwise `mean` is a list as long as \
         `prior_mean` (at most {MAX_SIZE}) and `variance` is a matrix. Matrices are lists of rows, and a \
         number in the place of a square one is that multiple of the identity. With lists, a state that \
         grows with no process variance gives NaN once its growth over the frame passes about 1e150."
    );
    vec![
        Declaration::new(NAME, sections::FILTERS, &description)
            .argument("y", Kind::Numbers, "The observation. A NULL row only predicts, and a NULL entry of a list is not observed.")
            .argument("process_var", Kind::Numbers, "The variance that this row adds to the state.")
            .must(VARIANCE, is_variance)
            .argument("noise_var", Kind::Numbers, "The variance of the noise in `y`. It may be 0 only where `process_var` adds variance to `y`.")
            .argument("prior_mean", Kind::Numbers, "The mean before the frame's first row: a constant.")
            .constant()
            .must("be finite", is_finite)
            .argument("prior_var", Kind::Numbers, "The variance before the frame's first row: a constant.")
            .constant()
            .must(VARIANCE, is_variance)
            .argument("transition", Kind::Numbers, "What this row multiplies the state by; by default 1.")
            .optional()
            .must("be finite", is_finite)
            .argument("observation", Kind::Numbers, "`y` is `observation * state`, plus noise; by default 1.")
            .optional()
            .returns(|types| {
                let wrap = |item| if all_numbers(types) { item } else { list_of(item) };
                DataType::Struct(fields(wrap(DataType::Float64), wrap(wrap(DataType::Float64))))
            })
            .reads_null_rows()
.example_over(
                "kalman_filter(y, process_var => 1, noise_var => 4, prior_mean => 0, prior_var => 3)",
                "",
                "i, y",
                "(1, 10), (2, NULL), (3, 8)",
            )
            .kernel(|call| if all_numbers(&call.types) { of_numbers(call) } else { of_vectors(call) }),
    ]
}

fn all_numbers(types: &[DataType]) -> bool {
    !types.iter().any(DataType::is_nested)
}

fn fields(mean: DataType, variance: DataType) -> Fields {
    vec![
        Field::new("mean", mean, true),
        Field::new("variance", variance, true),
    ]
    .into()
}

fn estimates(means: ArrayRef, variances: ArrayRef, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    let fields = fields(means.data_type().clone(), variances.data_type().clone());
    Ok(Arc::new(StructArray::try_new(
        fields,
        vec![means, variances],
        nulls,
    )?))
}

impl Output for Gaussian {
    fn column(values: Vec<Self>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let (means, variances) = values
            .iter()
            .map(|value| (value.mean, value.variance))
            .unzip();
        estimates(
            doubles(means, nulls.clone())?,
            doubles(variances, nulls.clone())?,
            nulls,
        )
    }
}

fn of_numbers(call: &Call) -> Result<Arc<dyn Kernel>> {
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
    let kernel = numeric(
        call,
        Kalman,
        0,
        row,
        #[inline(always)]
        move |kalman, frame| Some(kalman.apply(frame, &prior)),
    )?;
    Ok(prepared(kernel, |mut args, filter| {
        args.drain(3..5);
        let observed = NullBuffer::union(args[0].nulls(), filter);
        let (process_vars, noise_vars, observations) = (
            values_of(&args[1]),
            values_of(&args[2]),
            args.get(4).map(values_of),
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
            Numbers {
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

fn of_vectors(call: &Call) -> Result<Arc<dyn Kernel>> {
    let mean = constant(call, 3, "prior_mean", |mean| mean.vector(0))?;
    let variance = constant(call, 4, "prior_var", |numbers| {
        variance(numbers, 0, mean.len())
    })?;
    native(
        Vectors {
            prior: Gaussian { mean, variance },
        },
        call,
    )
}

fn variance(numbers: Numbers, row: usize, size: usize) -> Result<DMatrix<f64>> {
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
struct Vectors {
    prior: Gaussian<DVector<f64>, DMatrix<f64>>,
}

impl Vectors {
    /// With `checks`, the variances are tested too, which costs as much as the rest.
    fn step(&self, args: &[ArrayRef], row: usize, checks: bool) -> Result<VectorKalmanStep> {
        let numbers = |index: usize, argument| Numbers {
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

impl Native for Vectors {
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
        let means = vectors(values.iter().map(|value| &value.mean), nulls.clone())?;
        estimates(
            means,
            matrices(values.iter().map(|value| &value.variance), nulls.clone())?,
            nulls,
        )
    }

    fn heap_bytes(&self, _: &[ArrayRef]) -> usize {
        3 * (self.prior.mean.len() + 1).pow(2) * size_of::<f64>()
    }
}
