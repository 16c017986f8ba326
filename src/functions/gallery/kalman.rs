//! `kalman_filter`.

use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::{ArgumentType, list_of};
use crate::functions::declaration::Declaration;
use crate::kernels::adapters::{
    MAX_SIZE, VARIANCE, estimate_fields, scalar_kalman_kernel, vector_kalman_kernel,
};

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
    FAMILY.call(
        "kalman_filter",
        [y, process_var, noise_var, prior_mean, prior_var]
            .into_iter()
            .chain(model.into_iter().flatten()),
    )
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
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
        Declaration::new("kalman_filter", sections::FILTERS, &description)
            .argument("y", ArgumentType::Numbers, "The observation. A NULL row only predicts, and a NULL entry of a list is not observed.")
            .argument("process_var", ArgumentType::Numbers, "The variance that this row adds to the state.")
            .must(VARIANCE, is_variance)
            .argument("noise_var", ArgumentType::Numbers, "The variance of the noise in `y`. It may be 0 only where `process_var` adds variance to `y`.")
            .argument("prior_mean", ArgumentType::Numbers, "The mean before the frame's first row: a constant.")
            .constant()
            .must("be finite", is_finite)
            .argument("prior_var", ArgumentType::Numbers, "The variance before the frame's first row: a constant.")
            .constant()
            .must(VARIANCE, is_variance)
            .argument("transition", ArgumentType::Numbers, "What this row multiplies the state by; by default 1.")
            .skippable("1")
            .must("be finite", is_finite)
            .argument("observation", ArgumentType::Numbers, "`y` is `observation * state`, plus noise; by default 1.")
            .optional()
            .returns(|types| {
                let wrap = |item| if all_numbers(types) { item } else { list_of(item) };
                DataType::Struct(estimate_fields(wrap(DataType::Float64), wrap(wrap(DataType::Float64))))
            })
            .reads_null_rows()
.example_over(
                "kalman_filter(y, process_var => 1, noise_var => 4, prior_mean => 0, prior_var => 3)",
                "",
                "i, y",
                "(1, 10), (2, NULL), (3, 8)",
            )
            .kernel(|call| if all_numbers(&call.types) { scalar_kalman_kernel(call) } else { vector_kalman_kernel(call) }),
    ]
}

fn all_numbers(types: &[DataType]) -> bool {
    !types.iter().any(DataType::is_nested)
}
