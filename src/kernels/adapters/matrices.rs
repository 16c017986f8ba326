//! The kernels of `matrix_product` and `hmm_filter`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use datafusion::common::Result;
use nalgebra::{DMatrix, DVector};

use super::MAX_SIZE;
use super::lists::{ListArgument, longest_list, matrix_column, read_constant, vector_column};
use super::same_size::{SameSize, SizeMismatch, StepSize};
use crate::Recurrence;
use crate::columns::rows_in;
use crate::kernels::scalar::{ArrowAdapter, RowOf, StepOf, scalar_kernel};
use crate::kernels::{Call, Kernel, refuse};
use crate::recurrences::{HiddenMarkov, MatrixProduct, Wide};

pub(crate) fn matrix_product_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    scalar_kernel(MatrixProductAdapter(SameSize(MatrixProduct)), call)
}

pub(crate) fn hmm_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    let prior = read_constant(call, 2, "prior", |prior| match prior.vector(0)? {
        chances if are_weights(chances.as_slice()) && chances.sum() > 0.0 => Ok(chances),
        _ => prior.refuse(0, "be finite, not negative and not all 0"),
    })?;
    scalar_kernel(HmmAdapter { prior }, call)
}

fn are_weights(values: &[f64]) -> bool {
    values
        .iter()
        .all(|value| (0.0..f64::INFINITY).contains(value))
}

impl StepSize for DMatrix<Wide> {
    fn size(&self) -> usize {
        self.nrows()
    }
}

#[derive(Debug)]
struct MatrixProductAdapter(SameSize<MatrixProduct>);

fn square(args: &[ArrayRef], row: usize) -> Result<DMatrix<f64>> {
    let m = ListArgument {
        function: "matrix_product",
        argument: "m",
        column: &args[0],
    };
    m.matrix(row).and_then(|matrix| {
        if matrix.is_square() {
            Ok(matrix)
        } else {
            m.refuse(row, "be square")
        }
    })
}

impl ArrowAdapter for MatrixProductAdapter {
    type Recurrence = SameSize<MatrixProduct>;
    type Value = Option<Result<DMatrix<f64>, SizeMismatch>>;

    fn recurrence(&self) -> &Self::Recurrence {
        &self.0
    }

    fn check(&self, args: &[ArrayRef], present: Option<&NullBuffer>) -> Result<()> {
        rows_in(args[0].len(), present).try_for_each(|row| square(args, row).map(drop))
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> DMatrix<Wide> + 'a {
        |row| {
            square(args, row)
                .expect("rows are checked before they are read")
                .map(Wide::from)
        }
    }

    fn finish(&self, frame: Option<&StepOf<Self>>) -> Option<Self::Value> {
        Some(Some(
            frame?
                .as_ref()
                .map(|product| product.map(f64::from))
                .map_err(|&sizes| sizes),
        ))
    }

    fn build(&self, products: Vec<Self::Value>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let products = products
            .into_iter()
            .map(|product| product.unwrap_or(Ok(DMatrix::default())));
        match products.collect::<Result<Vec<_>, _>>() {
            Ok(products) => matrix_column(products.iter(), nulls),
            Err(sizes) => refuse("matrix_product", "m", "have one size in every row", sizes),
        }
    }

    fn heap_bytes(&self, args: &[ArrayRef]) -> usize {
        longest_list(&args[0]).min(MAX_SIZE).pow(2) * size_of::<Wide>()
    }
}

#[derive(Debug)]
struct HmmAdapter {
    prior: DVector<f64>,
}

impl HmmAdapter {
    fn row(&self, args: &[ArrayRef], row: usize) -> Result<RowOf<Self>> {
        let numbers = |index: usize, argument| ListArgument {
            function: "hmm_filter",
            argument,
            column: &args[index],
        };
        let (likelihood, transition, states) = (
            numbers(0, "likelihood"),
            numbers(1, "transition"),
            self.prior.len(),
        );
        let chances = transition.shaped(row, (states, states))?;
        if !are_weights(chances.as_slice()) {
            return transition.refuse(row, "be finite and not negative");
        }
        match args[0]
            .is_valid(row)
            .then(|| likelihood.vector(row))
            .transpose()?
        {
            Some(weights) if weights.len() != states => {
                likelihood.refuse(row, &format!("have {states} entries, as prior has"))
            }
            Some(weights) if weights.iter().any(|&weight| weight < 0.0) => {
                likelihood.refuse(row, "have no negative entry")
            }
            weights => Ok((weights, chances)),
        }
    }
}

impl ArrowAdapter for HmmAdapter {
    type Recurrence = HiddenMarkov;
    type Value = DVector<f64>;

    fn recurrence(&self) -> &HiddenMarkov {
        &HiddenMarkov
    }

    fn present(&self, _: &[ArrayRef]) -> Option<NullBuffer> {
        None
    }

    fn check(&self, args: &[ArrayRef], present: Option<&NullBuffer>) -> Result<()> {
        rows_in(args[0].len(), present).try_for_each(|row| self.row(args, row).map(drop))
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> RowOf<Self> + 'a {
        |row| {
            self.row(args, row)
                .expect("rows are checked before they are read")
        }
    }

    fn finish(&self, frame: Option<&StepOf<Self>>) -> Option<DVector<f64>> {
        Some(HiddenMarkov.apply(frame?, &self.prior))
    }

    fn build(&self, chances: Vec<DVector<f64>>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        vector_column(chances.iter(), nulls)
    }

    fn heap_bytes(&self, _: &[ArrayRef]) -> usize {
        self.prior.len().pow(2) * size_of::<Wide>()
    }
}
