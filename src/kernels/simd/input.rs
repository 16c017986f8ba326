//! Where each input of a vector recurrence comes from.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array};
use arrow::buffer::{NullBuffer, ScalarBuffer};

use super::element::ArrowElement;
use crate::columns::{fill_nulls, raw_values};
use crate::kernels::{Call, constant_number};

/// One value of a recurrence's row. Arguments are given by their places in the call.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Input<E> {
    /// An argument. A row in which it is NULL is skipped.
    Required(usize),
    /// An argument, and the value that stands for its NULLs.
    Optional(usize, E),
    /// 1 where the argument has a value, and 0 where it is NULL.
    IsPresent(usize),
    Constant(E),
}

impl Input<f64> {
    /// [`Self::Optional`], or a constant if the argument is a literal or is left out.
    pub fn or(call: &Call, argument: usize, default: f64) -> Self {
        match constant_number(call, argument) {
            Some(value) => Self::Constant(value),
            None if argument >= call.types.len() => Self::Constant(default),
            None => Self::Optional(argument, default),
        }
    }

    /// Its value in each row of `args`, and NULL in those to skip.
    pub fn to_array(self, args: &[ArrayRef]) -> ArrayRef {
        match self {
            Self::Required(argument) => Arc::clone(&args[argument]),
            _ => Arc::new(Float64Array::new(
                self.column(args).into_values(args[0].len()),
                None,
            )),
        }
    }
}

impl<E: ArrowElement> Input<E> {
    pub(super) fn argument(&self) -> Option<usize> {
        match *self {
            Self::Required(argument) | Self::Optional(argument, _) | Self::IsPresent(argument) => {
                Some(argument)
            }
            Self::Constant(_) => None,
        }
    }

    pub(super) fn column(&self, args: &[ArrayRef]) -> InputColumn<E> {
        let (values, constant, default) = match *self {
            Self::Required(argument) => (Some(argument), E::default(), None),
            Self::Optional(argument, default) => (Some(argument), default, Some(default)),
            Self::IsPresent(_) => (None, E::from_count(1), Some(E::default())),
            Self::Constant(value) => (None, value, None),
        };
        let nulls = self.argument().and_then(|argument| args[argument].nulls());
        let nulls = nulls.filter(|nulls| default.is_some() && nulls.null_count() > 0);
        InputColumn {
            values: values.map(|argument| raw_values(&args[argument])),
            constant,
            defaults: nulls.cloned().zip(default),
        }
    }
}

/// Marks as null the rows to skip, if there are any.
pub(super) fn present_rows<E>(
    inputs: &[Input<E>],
    args: &[ArrayRef],
    filter: Option<&NullBuffer>,
) -> Option<NullBuffer> {
    let present = inputs
        .iter()
        .fold(filter.cloned(), |rows, input| match input {
            Input::Required(argument) => NullBuffer::union(rows.as_ref(), args[*argument].nulls()),
            _ => rows,
        });
    present.filter(|rows| rows.null_count() > 0)
}

/// An [`Input`] over some rows.
pub(super) struct InputColumn<E: ArrowElement> {
    /// If there are none, every row has `constant`.
    pub values: Option<ScalarBuffer<E>>,
    pub constant: E,
    /// Marks as null the rows that have this other value instead.
    pub defaults: Option<(NullBuffer, E)>,
}

impl<E: ArrowElement> InputColumn<E> {
    /// The value in each row, of which there are so many.
    pub fn into_values(self, rows: usize) -> ScalarBuffer<E> {
        let values = self
            .values
            .unwrap_or_else(|| vec![self.constant; rows].into());
        let Some((nulls, default)) = self.defaults else {
            return values;
        };
        let mut values = Vec::from(values);
        fill_nulls(&nulls, 0, default, &mut values);
        values.into()
    }
}
