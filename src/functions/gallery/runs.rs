//! `run_length`, `longest_run` and `state_machine`.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Expr;

use super::arguments::{Kind, refuse};
use super::declaration::Declaration;
use super::lists::{Mismatch, SameSize, Size, longest, rows_in};
use super::numeric::{Output, numeric};
use super::{call, sections};
use crate::Recurrence;
use crate::functions::Function;
use crate::functions::native::{Native, StepOf, native};
use crate::recurrences::{RunLengths, StateMachine, Successors};

/// The length of the run of true rows that ends the frame.
pub fn run_length(flag: Expr) -> Expr {
    call("run_length", [flag])
}

/// The length of the longest run of true rows.
pub fn longest_run(flag: Expr) -> Expr {
    call("longest_run", [flag])
}

/// `next[prev]`, from the constant `start`.
pub fn state_machine(next: Expr, start: Expr) -> Expr {
    call("state_machine", [next, start])
}

pub(super) fn functions() -> Vec<Function> {
    let run = |name: &str, longest: bool, description| {
        Declaration::new(name, sections::RUNS, description)
            .argument(
                "flag",
                Kind::Boolean,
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
                numeric(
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
            .argument("next", Kind::Integers, "The successors of states 1 to k, with the same k in every row. A NULL row is skipped.")
            .argument("start", Kind::Integer, "The state before the frame's first row: a constant from 1 to k.")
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
            .kernel(|call| match call.constants[1].as_ref().unwrap_or(&ScalarValue::Null) {
                &ScalarValue::Int64(Some(start)) if start >= 1 => {
                    native(Machine { recurrence: SameSize(StateMachine), start }, call)
                }
                start => refuse(NAME, "start", "be a state, from 1 up", start),
            }),
    ]
}

const NAME: &str = "state_machine";

impl Size for Successors {
    #[inline(always)]
    fn size(&self) -> usize {
        self.states()
    }
}

#[derive(Debug)]
struct Machine {
    recurrence: SameSize<StateMachine>,
    start: i64,
}

impl Native for Machine {
    type Recurrence = SameSize<StateMachine>;
    type Value = Option<Result<i64, Mismatch>>;

    fn recurrence(&self) -> &Self::Recurrence {
        &self.recurrence
    }

    fn check(&self, args: &[ArrayRef], present: Option<&NullBuffer>) -> Result<()> {
        let lists = args[0].as_list::<i32>();
        let (offsets, states) = (
            lists.value_offsets(),
            lists.values().as_primitive::<Int64Type>(),
        );
        for row in rows_in(lists.len(), present) {
            let count = i64::from(offsets[row + 1] - offsets[row]);
            if self.start > count {
                return refuse(
                    NAME,
                    "start",
                    &format!("be one of the {count} states that next lists"),
                    self.start,
                );
            }
            for item in offsets[row] as usize..offsets[row + 1] as usize {
                if states.is_null(item) || !(1..=count).contains(&states.value(item)) {
                    let state = ScalarValue::try_from_array(states, item)?;
                    return refuse(
                        NAME,
                        "next",
                        &format!("hold states from 1 to {count}"),
                        state,
                    );
                }
            }
        }
        Ok(())
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> Successors + 'a {
        let lists = args[0].as_list::<i32>();
        let (offsets, states) = (
            lists.value_offsets(),
            &lists.values().as_primitive::<Int64Type>().values()[..],
        );
        #[inline(always)]
        move |row| {
            states[offsets[row] as usize..offsets[row + 1] as usize]
                .iter()
                .map(|&state| state as usize - 1)
                .collect()
        }
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&StepOf<Self>>) -> Option<Self::Value> {
        let end = |frame| StateMachine.apply(frame, &(self.start as usize - 1)) as i64 + 1;
        Some(Some(frame?.as_ref().map(end).map_err(|&sizes| sizes)))
    }

    fn build(&self, states: Vec<Self::Value>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        match states
            .into_iter()
            .map(|state| state.unwrap_or(Ok(0)))
            .collect()
        {
            Ok(states) => i64::column(states, nulls),
            Err(sizes) => refuse(NAME, "next", "list as many states in every row", sizes),
        }
    }

    fn heap_bytes(&self, args: &[ArrayRef]) -> usize {
        longest(&args[0]) * size_of::<usize>()
    }
}
