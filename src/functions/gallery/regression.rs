//! `ols`.

use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::adapters::{MAX_SIZE, fit_fields, least_squares_kernel};

/// The `intercept`, `coefficients` and `r2` of the least-squares fit of `y` to the list `xs`.
pub fn ols(y: Expr, xs: Expr) -> Expr {
    FAMILY.call("ols", [y, xs])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let regressors = format!(
        "A list of up to {MAX_SIZE} numbers. A large offset costs no digits. A list of timestamps counts in seconds, and one of dates in days; beside numbers, write `extract(epoch FROM ts)`."
    );
    vec![
        Declaration::new(
            "ols",
            sections::AVERAGES,
            "Linear regression by least squares, as `{intercept, coefficients, r2}`, over the rows that have \
             `y` and all of `xs`. NULL where the fit is not unique: with too few rows, or where one of `xs` is \
             constant or follows from the others to six digits. `r2` is NULL if `y` is constant. For a single \
             `x`, `regr_slope(y, x)` and `regr_intercept(y, x)` are faster.",
        )
        .argument("y", ArgumentType::Number, "What to explain.")
        .argument("xs", ArgumentType::Times, &regressors)
        .returns(|_| DataType::Struct(fit_fields()))
        .example(
            "SELECT day, round(fit['intercept'], 6) AS intercept, round(fit['coefficients'][1], 6) AS per_degree,\n  \
             round(fit['coefficients'][2], 6) AS per_euro\n\
             FROM (SELECT day, ols(sales, [heat, price]) OVER (ORDER BY day ROWS 3 PRECEDING) AS fit\n  \
             FROM (VALUES (1, 20, 3, 35), (2, 25, 3, 45), (3, 22, 4, 34), (4, 30, 2, 60)) AS t(day, heat, price, sales))\n\
             ORDER BY day",
        )
        .kernel(least_squares_kernel),
    ]
}
