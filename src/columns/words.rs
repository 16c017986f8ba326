//! Narrow numbers, dates and short decimals as 64-bit words, and back.
//!
//! Arrow's casts check each value by itself, and take several times as long as these loops.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;
use datafusion::common::{Result, exec_err};

use super::cast::cast_to;
use super::primitive::{mapped, raw_values};

/// The type of the words that hold values of `kind` in their order, if there is one.
pub(crate) fn word_type(kind: &DataType) -> Option<DataType> {
    use DataType::*;
    match kind {
        Float16 | Float32 => Some(Float64),
        Boolean | Int8 | Int16 | Int32 | UInt8 | UInt16 | UInt32 => Some(Int64),
        Date32 | Time32(_) | Decimal32(..) | Decimal64(..) | Decimal128(..=18, _) => Some(Int64),
        _ => None,
    }
}

/// The column as one of its [`word_type`]. A decimal becomes the count of its last place.
pub(crate) fn to_words(column: &ArrayRef) -> Result<ArrayRef> {
    use DataType::*;
    let words = match column.data_type() {
        Date32 | Time32(_) => return mapped::<i32, i64>(column, &Int64, i64::from),
        Decimal32(..) => mapped::<i32, i64>(column, &Int64, i64::from)?,
        Decimal64(..) => mapped::<i64, i64>(column, &Int64, |value| value)?,
        Decimal128(..) => mapped(column, &Int64, |value: i128| {
            i64::try_from(value).unwrap_or(i64::MAX)
        })?,
        kind => return cast_to(column, &word_type(kind).unwrap_or(Int64)),
    };
    // Arrow does not check that a decimal has no more digits than its type, and sums rely on it.
    let digits = super::decimal_digits(column.data_type()).map_or(0, |(digits, _)| digits);
    let (values, beyond) = (raw_values::<i64>(&words), 10_u64.pow(digits.into()));
    let is_long = |value: &i64| value.unsigned_abs() >= beyond;
    if values.iter().fold(false, |any, value| any | is_long(value))
        && (values.iter().enumerate()).any(|(row, value)| is_long(value) && column.is_valid(row))
    {
        return exec_err!(
            "a value has more digits than its type, {}",
            column.data_type()
        );
    }
    Ok(words)
}

/// The inverse of [`to_words`], for words that are known to fit `kind`.
pub(crate) fn from_words(words: &ArrayRef, kind: &DataType) -> Result<ArrayRef> {
    use DataType::*;
    match kind {
        Boolean => {
            let values = raw_values::<i64>(words);
            let marks = BooleanBuffer::collect_bool(values.len(), |row| values[row] != 0);
            Ok(Arc::new(BooleanArray::new(marks, words.nulls().cloned())))
        }
        Float32 => mapped(words, kind, |word: f64| word as f32),
        Int32 | Date32 | Time32(_) | Decimal32(..) => mapped(words, kind, |word: i64| word as i32),
        Decimal64(..) => mapped(words, kind, |word: i64| word),
        Decimal128(..) => mapped::<i64, i128>(words, kind, i128::from),
        _ => cast_to(words, kind),
    }
}
