//! The kernel of `state_machine`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::Int64Type;
use datafusion::common::{Result, ScalarValue};

use super::lists::longest_list;
use super::same_size::{SameSize, SizeMismatch, StepSize};
use crate::Recurrence;
use crate::columns::rows_in;
use crate::kernels::scalar::{ArrowAdapter, FrameResult, StepOf, scalar_kernel};
use crate::kernels::{Call, Kernel, refuse};
use crate::recurrences::{StateMachine, Successors};

pub(crate) fn state_machine_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    match call.constants[1].as_ref().unwrap_or(&ScalarValue::Null) {
        &ScalarValue::Int64(Some(start)) if start >= 1 => scalar_kernel(
            StateMachineAdapter {
                recurrence: SameSize(StateMachine),
                start,
            },
            call,
        ),
        start => refuse(NAME, "start", "be a state, from 1 up", start),
    }
}

const NAME: &str = "state_machine";

impl StepSize for Successors {
    #[inline(always)]
    fn size(&self) -> usize {
        self.states()
    }
}

#[derive(Debug)]
struct StateMachineAdapter {
    recurrence: SameSize<StateMachine>,
    start: i64,
}

impl ArrowAdapter for StateMachineAdapter {
    type Recurrence = SameSize<StateMachine>;
    type Value = Option<Result<i64, SizeMismatch>>;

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
        longest_list(&args[0]) * size_of::<usize>()
    }
}
