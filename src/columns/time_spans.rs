//! The lengths of time units and of intervals.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Decimal128Array, StructArray};
use arrow::compute::cast;
use arrow::datatypes::{
    DataType, Field, Fields, IntervalMonthDayNano, IntervalMonthDayNanoType, IntervalUnit, TimeUnit,
};
use datafusion::common::Result;

/// In nanoseconds, as are all lengths here.
pub(crate) const SECOND: i128 = 1_000_000_000;
/// 24 hours.
pub(crate) const DAY: i128 = 86_400 * SECOND;

/// The type of SQL's intervals, which holds those of Arrow's other types too.
pub(crate) const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
/// The type of [`interval_lengths`].
pub(crate) const INTERVAL_LENGTH: DataType = DataType::Decimal128(38, 0);

pub(crate) fn unit_nanos(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => SECOND,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

/// The length of an interval, with months of 30 days.
pub(crate) fn interval_nanos(interval: IntervalMonthDayNano) -> i128 {
    let days = i128::from(interval.months) * 30 + i128::from(interval.days);
    days * DAY + i128::from(interval.nanoseconds)
}

pub(crate) fn interval_lengths(intervals: &ArrayRef) -> Result<Decimal128Array> {
    let intervals = cast(intervals, &INTERVAL)?;
    let intervals = intervals.as_primitive::<IntervalMonthDayNanoType>();
    let lengths: Decimal128Array = intervals.unary(interval_nanos);
    Ok(lengths.with_data_type(INTERVAL_LENGTH))
}

/// The lengths of intervals, and any other column as it is. For a key whose own values are not needed again.
pub(crate) fn by_length(key: ArrayRef) -> Result<ArrayRef> {
    Ok(match key.data_type() {
        DataType::Interval(_) => Arc::new(interval_lengths(&key)?),
        _ => key,
    })
}

/// Intervals as pairs that Arrow orders by length, and any other column as it is. Arrow orders intervals
/// themselves field by field, which puts 30 hours before a day.
pub(crate) fn with_lengths_first(column: &ArrayRef) -> Result<ArrayRef> {
    let kind @ DataType::Interval(_) = column.data_type() else {
        return Ok(Arc::clone(column));
    };
    let fields = [INTERVAL_LENGTH, kind.clone()].map(|kind| Field::new("", kind, true));
    let parts: Vec<ArrayRef> = vec![Arc::new(interval_lengths(column)?), Arc::clone(column)];
    let pairs = StructArray::try_new(Fields::from_iter(fields), parts, column.nulls().cloned())?;
    Ok(Arc::new(pairs))
}
