//! `sum` of BIGINT from the first row.

use std::sync::Arc;

use arrow::array::Int64Array;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;

use super::double_scanner::complete_rows;
use super::exact_sum::overflow;
use super::{Scanner, scanner_from};
use crate::columns::{fill_nulls, raw_values};

/// A state is the exact sum, and whether it has any value.
pub(super) fn integer_sum_scanner(name: String) -> Box<dyn Scanner> {
    scanner_from((0_i128, false), move |rows, states| {
        let (values, count) = (raw_values::<i64>(&rows.args[0]), rows.partitions.len());
        let (values, mut sums) = (&values[..count], vec![0; count]);
        let mut fits = true;
        let mut add = |sum: &mut i128, row: usize, value: i64| {
            *sum += i128::from(value);
            sums[row] = *sum as i64;
            if i64::try_from(*sum).is_err() {
                fits &= rows.unread.is_some_and(|unread| unread.value(row));
            }
        };
        // Only rows before a partition's first value are NULL, so this is empty until it is needed.
        let mut valid = Vec::new();
        match complete_rows(&rows.args[..1], rows.filter) {
            None => states.for_each(
                rows.partitions,
                #[inline(always)]
                |(sum, has_value), row| {
                    *has_value = true;
                    add(sum, row, values[row]);
                },
            ),
            Some(present) => {
                let mut values = values.to_vec();
                fill_nulls(&present, 0, 0, &mut values);
                states.for_each(
                    rows.partitions,
                    #[inline(always)]
                    |(sum, has_value), row| {
                        *has_value = *has_value || counts(&present, row, &mut valid);
                        add(sum, row, values[row]);
                    },
                );
            }
        }
        let nulls = (!valid.is_empty()).then(|| NullBuffer::from(valid));
        match fits {
            true => Ok(Arc::new(Int64Array::new(sums.into(), nulls))),
            false => Err(overflow(&name, &DataType::Int64)),
        }
    })
}

/// Whether `row` is present. If not, it is marked as NULL in `valid`.
#[cold]
fn counts(present: &NullBuffer, row: usize, valid: &mut Vec<bool>) -> bool {
    if present.is_null(row) {
        valid.resize(present.len(), true);
        valid[row] = false;
    }
    present.is_valid(row)
}
