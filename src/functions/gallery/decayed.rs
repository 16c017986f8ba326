//! `decayed_sum` and `decayed_avg`.

use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::adapters::decayed_kernel;

/// The sum of `x` with weights that halve with each `half_life` of `time`.
pub fn decayed_sum(x: Expr, time: Expr, half_life: Expr) -> Expr {
    FAMILY.call("decayed_sum", [x, time, half_life])
}

/// The mean of `x` with weights that halve with each `half_life` of `time`.
pub fn decayed_avg(x: Expr, time: Expr, half_life: Expr) -> Expr {
    FAMILY.call("decayed_avg", [x, time, half_life])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let declare = |name: &str, mean, description| {
        Declaration::new(name, sections::AVERAGES, description)
            .argument("x", ArgumentType::Number, "The values. A row with a NULL `x` still sets `T`.")
            .argument("time", ArgumentType::Time, "A timestamp, a date or a number. A row with a NULL `time` is skipped.")
            .argument(
                "half_life",
                ArgumentType::Length,
                "A positive constant: a number if `time` is one, and otherwise an interval without months. \
                 A day is 24 hours.",
            )
            .constant()
            .reads_null_rows()
.example_over(
                &format!("{name}(visits, day, INTERVAL '7 days')"),
                "",
                "day, visits",
                "(DATE '2025-03-01', 80), (DATE '2025-03-08', 20), (DATE '2025-03-22', 7)",
            )
            .kernel(move |call| decayed_kernel(call, mean))
    };
    vec![
        declare(
            "decayed_sum",
            false,
            "The sum with weights `2^(-(T - time) / half_life)`, where `T` is the time of the frame's last row.",
        ),
        declare(
            "decayed_avg",
            true,
            "The mean with the weights of `decayed_sum`.",
        ),
    ]
}
