//! `matrix_product` and `hmm_filter`.

use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::{ArgumentType, list_of};
use crate::functions::declaration::Declaration;
use crate::kernels::adapters::{MAX_SIZE, hmm_kernel, matrix_product_kernel};

/// The product of square matrices, with the newest on the left.
pub fn matrix_product(m: Expr) -> Expr {
    FAMILY.call("matrix_product", [m])
}

/// The chance of each state of a hidden Markov model, from the constant `prior`.
pub fn hmm_filter(likelihood: Expr, transition: Expr, prior: Expr) -> Expr {
    FAMILY.call("hmm_filter", [likelihood, transition, prior])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    vec![
        Declaration::new(
            "matrix_product",
            sections::FILTERS,
            "The product of the matrices, with the newest on the left. Nothing overflows or vanishes on \
             the way to a result that fits.",
        )
        .argument("m", ArgumentType::Matrix, &format!("Square matrices of one size, at most {MAX_SIZE} by {MAX_SIZE}, as lists of rows."))
        .returns(|_| list_of(list_of(DataType::Float64)))
        .example_over("matrix_product(m)", "ROWS 1 PRECEDING", "i, m", "(1, [[1, 1], [0, 1]]), (2, [[2, 0], [0, 1]]), (3, [[0, 1], [1, 0]])")
        .kernel(matrix_product_kernel),
        Declaration::new(
            "hmm_filter",
            sections::FILTERS,
            "The chance of each state of a hidden Markov model, as a list. Each row predicts, weighs by \
             its likelihood and normalizes. The chances are NaN if no state can explain the frame.",
        )
        .argument("likelihood", ArgumentType::Vector, "How likely this row's observation is in each state. A NULL row only predicts.")
        .argument("transition", ArgumentType::Matrix, "`transition[i][j]` is the chance of going from state `i` to state `j`.")
        .argument("prior", ArgumentType::Vector, &format!("The chances before the frame's first row: a constant, of at most {MAX_SIZE} states."))
        .constant()
        .returns(|_| list_of(DataType::Float64))
        .reads_null_rows()
.example_over(
            "hmm_filter(likelihood, [[0.75, 0.25], [0.25, 0.75]], [0.5, 0.5])",
            "",
            "i, likelihood",
            "(1, [0.75, 0.25]), (2, NULL), (3, [0.25, 0.75])",
        )
        .kernel(hmm_kernel),
    ]
}
