//! `sum` of integers and decimals from the first row.

use std::ops::RangeInclusive;
use std::sync::Arc;

use arrow::buffer::NullBuffer;
use arrow::datatypes::{ArrowNativeType, DataType};

use super::double_scanner::complete_rows;
use super::exact_sum::{LANE_DIGITS, overflow};
use super::{Call, Kernel, Scanner, scanner_from, with_scanner};
use crate::columns::{decimal_digits, fill_nulls, from_raw_values, raw_values};
use crate::frames::FrameShape;

/// `exact`, a `sum`, with a faster scan for the commonest types.
pub(crate) fn with_running_sum(exact: Arc<dyn Kernel>, call: &Call) -> Arc<dyn Kernel> {
    let scanner: fn(Call) -> Box<dyn Scanner> = match (&call.types[0], &call.result) {
        _ if call.distinct || call.shape != FrameShape::Growing => return exact,
        (DataType::Int64, _) => |call| {
            sums(
                call,
                |_| i64::MIN.into()..=i64::MAX.into(),
                |sum| sum as i64,
            )
        },
        (DataType::UInt64, _) => |call| sums(call, |_| 0..=u64::MAX.into(), |sum| sum as u64),
        (DataType::Decimal128(..=LANE_DIGITS, _), DataType::Decimal128(..)) => {
            |call| sums(call, decimals, |sum| sum)
        }
        _ => return exact,
    };
    let call = call.clone();
    with_scanner(exact, move || scanner(call.clone()))
}

fn decimals(kind: &DataType) -> RangeInclusive<i128> {
    let digits = decimal_digits(kind).map_or(0, |(digits, _)| digits);
    1 - 10_i128.pow(digits.into())..=10_i128.pow(digits.into()) - 1
}

/// A state is the exact sum, and whether it has any value. `range` gives the sums that a type can hold.
fn sums<T: ArrowNativeType + Into<i128>>(
    Call { name, result, .. }: Call,
    range: impl Fn(&DataType) -> RangeInclusive<i128> + Send + 'static,
    narrow: impl Fn(i128) -> T + Send + 'static,
) -> Box<dyn Scanner> {
    scanner_from((0_i128, false), move |rows, states| {
        let (values, count) = (raw_values::<T>(&rows.args[0]), rows.partitions.len());
        let (values, mut sums) = (&values[..count], vec![T::default(); count]);
        let (least, most) = range(&result).into_inner();
        let mut fits = true;
        let mut add = |sum: &mut i128, row: usize, value: T| {
            *sum = sum.wrapping_add(value.into());
            sums[row] = narrow(*sum);
            if sum.wrapping_sub(least).cast_unsigned() > most.abs_diff(least) {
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
                fill_nulls(&present, 0, T::default(), &mut values);
                states.for_each(
                    rows.partitions,
                    #[inline(always)]
                    |(sum, has_value), row| {
                        *has_value = *has_value || is_present_or_marked(&present, row, &mut valid);
                        add(sum, row, values[row]);
                    },
                );
            }
        }
        let nulls = (!valid.is_empty()).then(|| NullBuffer::from(valid));
        match fits {
            true => from_raw_values(sums, nulls, &result),
            false => Err(overflow(&name, &result)),
        }
    })
}

/// Whether `row` is present. If not, it is marked as NULL in `valid`.
#[cold]
fn is_present_or_marked(present: &NullBuffer, row: usize, valid: &mut Vec<bool>) -> bool {
    if present.is_null(row) {
        valid.resize(present.len(), true);
        valid[row] = false;
    }
    present.is_valid(row)
}
