//! Cells as Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array, NullArray,
    StringArray, UInt64Array,
};
use arrow::compute::cast;
use arrow::datatypes::Date32Type;

use super::column_type::{ColumnType, is_missing, read_boolean};
use super::dates::ParsedDateTime;
use super::numbers::{ParsedNumber, float};
use super::options::ReadCsvOptions;
use super::records::CsvRecord;

/// The field at `position` of each record; `None` if one is not of that type.
pub fn array(
    records: &[CsvRecord],
    position: usize,
    column_type: &ColumnType,
    options: &ReadCsvOptions,
) -> Option<ArrayRef> {
    ColumnCells {
        records,
        position,
        options,
    }
    .array(column_type)
}

/// One column of some records.
struct ColumnCells<'a> {
    records: &'a [CsvRecord],
    position: usize,
    options: &'a ReadCsvOptions,
}

impl ColumnCells<'_> {
    fn array(&self, column_type: &ColumnType) -> Option<ArrayRef> {
        let whole = |text: &str, mark| ParsedNumber::read(text, mark)?.whole();
        Some(match *column_type {
            ColumnType::Empty => Arc::new(NullArray::new(self.read(|_| None::<()>)?.len())),
            ColumnType::Boolean => Arc::new(BooleanArray::from(self.read(read_boolean)?)),
            ColumnType::Integer(mark) => Arc::new(Int64Array::from(
                self.read(|text| whole(text, mark)?.try_into().ok())?,
            )),
            ColumnType::Unsigned(mark) => Arc::new(UInt64Array::from(
                self.read(|text| whole(text, mark)?.try_into().ok())?,
            )),
            ColumnType::Wide(mark) => Arc::new(
                Decimal128Array::from(self.read(|text| whole(text, mark))?)
                    .with_data_type(column_type.data_type()),
            ),
            ColumnType::Float(mark) => {
                Arc::new(Float64Array::from(self.read(|text| float(text, mark))?))
            }
            ColumnType::Date(order) => {
                let day = |text: &str| {
                    Some(Date32Type::from_naive_date(
                        ParsedDateTime::read(text, order)?.utc.date(),
                    ))
                };
                Arc::new(Date32Array::from(self.read(day)?))
            }
            ColumnType::Timestamp { order, nanos, .. } => {
                let ticks = |text: &str| {
                    let instant = ParsedDateTime::read(text, order)?.utc.and_utc();
                    if nanos {
                        instant.timestamp_nanos_opt()
                    } else {
                        Some(instant.timestamp_micros())
                    }
                };
                cast(
                    &Int64Array::from(self.read(ticks)?),
                    &column_type.data_type(),
                )
                .ok()?
            }
            ColumnType::Text => {
                let is_value = |text: &&str| !text.is_empty() && !self.options.is_null(text);
                Arc::new(
                    self.texts()
                        .map(|text| Some(text).filter(is_value))
                        .collect::<StringArray>(),
                )
            }
            ColumnType::Ambiguous { .. } => return None,
        })
    }

    fn texts(&self) -> impl Iterator<Item = &str> {
        self.records
            .iter()
            .map(|record| record.field(self.position))
    }

    fn read<T>(&self, parse: impl Fn(&str) -> Option<T>) -> Option<Vec<Option<T>>> {
        let value = |text: &str| {
            if is_missing(text) || self.options.is_null(text) {
                Some(None)
            } else {
                parse(text).map(Some)
            }
        };
        self.texts().map(value).collect()
    }
}
