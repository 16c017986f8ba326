//! Cells as Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array, NullArray,
    StringArray, UInt64Array,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Date32Type, TimeUnit};

use super::column::{Kind, is_missing, read_boolean};
use super::dates::Moment;
use super::numbers::{Number, float};
use super::{Options, Record};

impl Kind {
    pub fn data_type(&self) -> DataType {
        match self {
            Self::Empty => DataType::Null,
            Self::Boolean => DataType::Boolean,
            Self::Integer(_) => DataType::Int64,
            Self::Unsigned(_) => DataType::UInt64,
            Self::Wide(_) => DataType::Decimal128(38, 0),
            Self::Float(_) => DataType::Float64,
            Self::Date(_) => DataType::Date32,
            Self::Timestamp { zoned, nanos, .. } => {
                let unit = if *nanos {
                    TimeUnit::Nanosecond
                } else {
                    TimeUnit::Microsecond
                };
                DataType::Timestamp(unit, zoned.then(|| "+00:00".into()))
            }
            Self::Text => DataType::Utf8,
            Self::Unsettled { likely, .. } => likely.data_type(),
        }
    }
}

/// The field at `position` of each record; `None` if one is not of that `kind`.
pub fn array(
    records: &[Record],
    position: usize,
    kind: &Kind,
    options: &Options,
) -> Option<ArrayRef> {
    Cells {
        records,
        position,
        options,
    }
    .array(kind)
}

/// One column of some records.
struct Cells<'a> {
    records: &'a [Record],
    position: usize,
    options: &'a Options,
}

impl Cells<'_> {
    fn array(&self, kind: &Kind) -> Option<ArrayRef> {
        let whole = |text: &str, mark| Number::read(text, mark)?.whole();
        Some(match *kind {
            Kind::Empty => Arc::new(NullArray::new(self.read(|_| None::<()>)?.len())),
            Kind::Boolean => Arc::new(BooleanArray::from(self.read(read_boolean)?)),
            Kind::Integer(mark) => Arc::new(Int64Array::from(
                self.read(|text| whole(text, mark)?.try_into().ok())?,
            )),
            Kind::Unsigned(mark) => Arc::new(UInt64Array::from(
                self.read(|text| whole(text, mark)?.try_into().ok())?,
            )),
            Kind::Wide(mark) => Arc::new(
                Decimal128Array::from(self.read(|text| whole(text, mark))?)
                    .with_data_type(kind.data_type()),
            ),
            Kind::Float(mark) => Arc::new(Float64Array::from(self.read(|text| float(text, mark))?)),
            Kind::Date(order) => {
                let day = |text: &str| {
                    Some(Date32Type::from_naive_date(
                        Moment::read(text, order)?.utc.date(),
                    ))
                };
                Arc::new(Date32Array::from(self.read(day)?))
            }
            Kind::Timestamp { order, nanos, .. } => {
                let ticks = |text: &str| {
                    let instant = Moment::read(text, order)?.utc.and_utc();
                    if nanos {
                        instant.timestamp_nanos_opt()
                    } else {
                        Some(instant.timestamp_micros())
                    }
                };
                cast(&Int64Array::from(self.read(ticks)?), &kind.data_type()).ok()?
            }
            Kind::Text => {
                let is_value = |text: &&str| !text.is_empty() && !self.options.is_null(text);
                Arc::new(
                    self.texts()
                        .map(|text| Some(text).filter(is_value))
                        .collect::<StringArray>(),
                )
            }
            Kind::Unsettled { .. } => return None,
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
