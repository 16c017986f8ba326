//! `matrix_product` and `hmm_filter`.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::Expr;
use nalgebra::{DMatrix, DVector};

use super::arguments::{Kind, list_of, refuse};
use super::declaration::Declaration;
use super::lists::{
    MAX_SIZE, Mismatch, Numbers, SameSize, Size, constant, longest, matrices, rows_in, vectors,
};
use super::{call, sections};
use crate::Recurrence;
use crate::functions::Function;
use crate::functions::native::{Native, RowOf, StepOf, native};
use crate::recurrences::{HiddenMarkov, MatrixProduct, Wide};

/// The product of square matrices, with the newest on the left.
pub fn matrix_product(m: Expr) -> Expr {
    call("matrix_product", [m])
}

/// The chance of each state of a hidden Markov model, from the constant `prior`.
pub fn hmm_filter(likelihood: Expr, transition: Expr, prior: Expr) -> Expr {
    call("hmm_filter", [likelihood, transition, prior])
}

pub(super) fn functions() -> Vec<Function> {
    vec![
        Declaration::new(
            "matrix_product",
            sections::FILTERS,
            "The product of the matrices, with the newest on the left. Nothing overflows or vanishes on \
             the way to a result that fits.",
        )
        .argument("m", Kind::Matrix, &format!("Square matrices of one size, at most {MAX_SIZE} by {MAX_SIZE}, as lists of rows."))
        .returns(|_| list_of(list_of(DataType::Float64)))
        .example_over("matrix_product(m)", "ROWS 1 PRECEDING", "i, m", "(1, [[1, 1], [0, 1]]), (2, [[2, 0], [0, 1]]), (3, [[0, 1], [1, 0]])")
        .kernel(|call| native(Products(SameSize(MatrixProduct)), call)),
        Declaration::new(
            "hmm_filter",
            sections::FILTERS,
            "The chance of each state of a hidden Markov model, as a list. Each row predicts, weighs by \
             its likelihood and normalizes. The chances are NaN if no state can explain the frame.",
        )
        .argument("likelihood", Kind::Vector, "How likely this row's observation is in each state. A NULL row only predicts.")
        .argument("transition", Kind::Matrix, "`transition[i][j]` is the chance of going from state `i` to state `j`.")
        .argument("prior", Kind::Vector, &format!("The chances before the frame's first row: a constant, of at most {MAX_SIZE} states."))
        .constant()
        .returns(|_| list_of(DataType::Float64))
        .reads_null_rows()
.example_over(
            "hmm_filter(likelihood, [[0.75, 0.25], [0.25, 0.75]], [0.5, 0.5])",
            "",
            "i, likelihood",
            "(1, [0.75, 0.25]), (2, NULL), (3, [0.25, 0.75])",
        )
        .kernel(|call| {
            let prior = constant(call, 2, "prior", |prior| match prior.vector(0)? {
                chances if are_weights(chances.as_slice()) && chances.sum() > 0.0 => Ok(chances),
                _ => prior.refuse(0, "be finite, not negative and not all 0"),
            })?;
            native(Filter { prior }, call)
        }),
    ]
}

fn are_weights(values: &[f64]) -> bool {
    values
        .iter()
        .all(|value| (0.0..f64::INFINITY).contains(value))
}

impl Size for DMatrix<Wide> {
    fn size(&self) -> usize {
        self.nrows()
    }
}

#[derive(Debug)]
struct Products(SameSize<MatrixProduct>);

fn square(args: &[ArrayRef], row: usize) -> Result<DMatrix<f64>> {
    let m = Numbers {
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

impl Native for Products {
    type Recurrence = SameSize<MatrixProduct>;
    type Value = Option<Result<DMatrix<f64>, Mismatch>>;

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
            Ok(products) => matrices(products.iter(), nulls),
            Err(sizes) => refuse("matrix_product", "m", "have one size in every row", sizes),
        }
    }

    fn heap_bytes(&self, args: &[ArrayRef]) -> usize {
        longest(&args[0]).min(MAX_SIZE).pow(2) * size_of::<Wide>()
    }
}

#[derive(Debug)]
struct Filter {
    prior: DVector<f64>,
}

impl Filter {
    fn row(&self, args: &[ArrayRef], row: usize) -> Result<RowOf<Self>> {
        let numbers = |index: usize, argument| Numbers {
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

impl Native for Filter {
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
        vectors(chances.iter(), nulls)
    }

    fn heap_bytes(&self, _: &[ArrayRef]) -> usize {
        self.prior.len().pow(2) * size_of::<Wide>()
    }
}
