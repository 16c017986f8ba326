//! The types that a column of delimited text can have, and which texts are values at all.

use arrow::datatypes::{DataType, TimeUnit};

use super::dates::{DateOrder, ParsedDateTime};
use super::numbers::{DecimalMark, ParsedNumber};

/// What a column holds, and how it is written.
#[derive(Clone, Debug, PartialEq)]
pub enum ColumnType {
    Empty,
    Boolean,
    Integer(DecimalMark),
    /// Whole numbers that fit `u64` but not `i64`.
    Unsigned(DecimalMark),
    /// Whole numbers that fit neither, read as `DECIMAL(38, 0)`.
    Wide(DecimalMark),
    Float(DecimalMark),
    Date(DateOrder),
    Timestamp {
        order: DateOrder,
        zoned: bool,
        nanos: bool,
    },
    Text,
    /// A column with two readings, such as `01/02/2024`. A query that reads it fails with `why`; for
    /// the others it has the `likely` type.
    Ambiguous {
        likely: Box<ColumnType>,
        why: String,
    },
}

impl ColumnType {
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
            Self::Ambiguous { likely, .. } => likely.data_type(),
        }
    }
}

/// Whether `text` stands for no value, in a column that is not text.
pub fn is_missing(text: &str) -> bool {
    const MARKERS: [&str; 9] = ["", "NA", "N/A", "#N/A", "null", "\\N", "NaT", "-", "."];
    let text = text.trim();
    text.len() <= 4
        && MARKERS
            .iter()
            .any(|marker| marker.eq_ignore_ascii_case(text))
}

pub fn read_boolean(text: &str) -> Option<bool> {
    let index = ["false", "true"]
        .iter()
        .position(|word| word.eq_ignore_ascii_case(text))?;
    Some(index == 1)
}

/// Whether `text` is a number, a date or a truth value in some reading.
pub fn is_typed(text: &str) -> bool {
    DecimalMark::BOTH
        .iter()
        .any(|&mark| ParsedNumber::read(text, mark).is_some())
        || DateOrder::BOTH
            .iter()
            .any(|&order| ParsedDateTime::read(text, order).is_some())
        || read_boolean(text).is_some()
}
