//! The types that a column of cells can have, and which texts are values at all.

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
    /// Periods such as `Q1 2020`, as their first days.
    Period,
    Text,
    /// JSON objects or arrays.
    Nested(DataType),
    /// A type that the user named, to which Arrow casts the text.
    Cast(DataType),
    /// A column with two readings, such as `01/02/2024`. A query that reads it fails with `why`; for
    /// the others it has the `likely` type.
    Ambiguous {
        likely: Box<ColumnType>,
        why: String,
    },
}

impl ColumnType {
    pub fn data_type(&self, zone: &str) -> DataType {
        match self {
            Self::Empty => DataType::Null,
            Self::Boolean => DataType::Boolean,
            Self::Integer(_) => DataType::Int64,
            Self::Unsigned(_) => DataType::UInt64,
            Self::Wide(_) => DataType::Decimal128(38, 0),
            Self::Float(_) => DataType::Float64,
            Self::Date(_) | Self::Period => DataType::Date32,
            Self::Timestamp { zoned, nanos, .. } => {
                let unit = if *nanos {
                    TimeUnit::Nanosecond
                } else {
                    TimeUnit::Microsecond
                };
                DataType::Timestamp(unit, zoned.then(|| zone.into()))
            }
            Self::Text => DataType::Utf8,
            Self::Nested(data_type) | Self::Cast(data_type) => data_type.clone(),
            Self::Ambiguous { likely, .. } => likely.data_type(zone),
        }
    }
}

/// Whether `text` stands for no value, in a column that is not text.
pub fn is_missing(text: &str) -> bool {
    is_always_missing(text) || is_missing_among_values(text)
}

/// `?`, `***`, `--` and the like. A column that has nothing else is text, as one of ratings is.
fn is_missing_among_values(text: &str) -> bool {
    let text = text.trim();
    let is_run_of = |sign| text.chars().all(|c| c == sign);
    ['?', '*', '-', '.', '–', '—', '…']
        .into_iter()
        .any(is_run_of)
        || text == "None"
        || text.eq_ignore_ascii_case("n.a.")
}

/// Whether `text` stands for no value even in a column that has nothing else.
pub fn is_always_missing(text: &str) -> bool {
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

/// Whether `text` starts as numbers and most dates do.
#[inline]
pub fn starts_as_number(text: &[u8]) -> bool {
    matches!(text, [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..])
}
