//! `sum` of BIGINT from the first row.

use std::sync::Arc;

use arrow::array::Int64Array;
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::DataType;

use super::double_scanner::complete_rows;
use super::exact_sum::overflow;
use super::{Scanner, scanner_from};
use crate::columns::raw_values;

/// A state is the exact sum, and whether it has any value.
pub(super) fn integer_sum_scanner(name: String) -> Box<dyn Scanner> {
    scanner_from((0_i128, false), move |rows, states| {
        let (values, count) = (raw_values::<i64>(&rows.args[0]), rows.partitions.len());
        let (values, mut sums) = (&values[..count], vec![0; count]);
        let mut fits = true;
        let mut store = |row: usize, sum: i128| {
            sums[row] = sum as i64;
            if i64::try_from(sum).is_err() {
                fits &= rows.unread.is_some_and(|unread| unread.value(row));
            }
        };
        let nulls = match complete_rows(&rows.args[..1], rows.filter) {
            None => {
                states.for_each(
                    rows.partitions,
                    #[inline(always)]
                    |state, row| {
                        *state = (state.0 + i128::from(values[row]), true);
                        store(row, state.0);
                    },
                );
                None
            }
            Some(present) => {
                let mut valid = vec![false; count];
                states.for_each(
                    rows.partitions,
                    #[inline(always)]
                    |(sum, has_value), row| {
                        let is_present = present.is_valid(row);
                        *sum += i128::from(values[row] * i64::from(is_present));
                        *has_value |= is_present;
                        valid[row] = *has_value;
                        store(row, *sum);
                    },
                );
                Some(NullBuffer::from(BooleanBuffer::from(valid)))
            }
        };
        match fits {
            true => Ok(Arc::new(Int64Array::new(sums.into(), nulls))),
            false => Err(overflow(&name, &DataType::Int64)),
        }
    })
}
