//! `run_length`, `longest_run` and `state_machine`.

use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;

use super::family::FunctionFamily;
use super::sections;
use crate::functions::Function;
use crate::functions::argument_type::ArgumentType;
use crate::functions::declaration::Declaration;
use crate::kernels::adapters::state_machine_kernel;
use crate::kernels::scalar::numeric_kernel;
use crate::recurrences::RunLengths;

/// The length of the run of true rows that ends the frame.
pub fn run_length(flag: Expr) -> Expr {
    FAMILY.call("run_length", [flag])
}

/// The length of the longest run of true rows.
pub fn longest_run(flag: Expr) -> Expr {
    FAMILY.call("longest_run", [flag])
}

/// `next[prev]`, from the constant `start`.
pub fn state_machine(next: Expr, start: Expr) -> Expr {
    FAMILY.call("state_machine", [next, start])
}

pub(super) static FAMILY: FunctionFamily = FunctionFamily::new(functions);

fn functions() -> Vec<Function> {
    let run = |name: &str, longest: bool, description| {
        Declaration::new(name, sections::RUNS, description)
            .argument(
                "flag",
                ArgumentType::Boolean,
                "Whether the row is in a run. NULL is false.",
            )
            .returns(|_| DataType::Int64)
            .on_empty(0i64)
            .reads_null_rows()
            .example_over(
                &format!("{name}(rain = 0)"),
                "",
                "day, rain",
                "(1, 0), (2, 0), (3, 12), (4, 0)",
            )
            .kernel(move |call| {
                numeric_kernel(
                    call,
                    RunLengths,
                    0,
                    |[flag]: [Option<f64>; 1]| flag == Some(1.0),
                    move |_, runs| Some(if longest { runs.longest() } else { runs.last() } as i64),
                )
            })
    };
    vec![
        run("run_length", false, "The length of the run of true rows that ends the frame, as BIGINT. 0 on an empty frame."),
        run("longest_run", true, "The length of the longest run of true rows, as BIGINT. 0 on an empty frame."),
        Declaration::new("state_machine", sections::RUNS, "`next[prev]`: the state of a machine after the frame's rows, as BIGINT.")
            .argument("next", ArgumentType::Integers, "The successors of states 1 to k, with the same k in every row. A NULL row is skipped.")
            .argument("start", ArgumentType::Integer, "The state before the frame's first row: a constant from 1 to k.")
            .constant()
            .returns(|_| DataType::Int64)
            .example(
                "-- A thermostat: state 1 is off, and 2 is on.\n\
                 SELECT *, state_machine(\n    \
                 CASE WHEN degrees < 18 THEN [2, 2] WHEN degrees > 21 THEN [1, 1] ELSE [1, 2] END, 1\n  \
                 ) OVER (ORDER BY hour) AS result\n\
                 FROM (VALUES (1, 19), (2, 17), (3, 20), (4, 22), (5, 20)) AS t(hour, degrees)\n\
                 ORDER BY hour",
            )
            .kernel(state_machine_kernel),
    ]
}
