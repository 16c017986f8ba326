//! The types that arguments may have.

use arrow::datatypes::{DataType, IntervalUnit};
use datafusion::common::Result;

use crate::columns::RowComparator;

/// What an argument takes, and what it is cast to. A dictionary counts as its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArgumentType {
    /// Any type, as it is but for run ends.
    Any,
    /// Any type whose values can be compared, without its encoding.
    Comparable,
    /// Any number, as DOUBLE.
    Number,
    /// `Any` as the only argument, and `Number` beside others.
    AnyAlone,
    /// Any integer, as BIGINT.
    Integer,
    Boolean,
    /// Any string, without its encoding. The kernel gets it as `Utf8View`.
    Text,
    /// A timestamp or a date as it is, an integer as BIGINT, another number as DOUBLE.
    Time,
    /// An interval or a number.
    Length,
    /// A list of BIGINT.
    Integers,
    /// A list of DOUBLE.
    Vector,
    /// A list of `Time`.
    Times,
    /// A `Number` or a `Vector`.
    NumberOrVector,
    /// A number, a date, a time or a duration, without its encoding.
    Measurable,
    /// A list of lists of DOUBLE.
    Matrix,
    /// A `Number`, a `Vector` or a `Matrix`.
    Numbers,
}

impl ArgumentType {
    /// The type to cast to, in a call with `count` arguments; or what was wanted, in words.
    pub(super) fn coerce(self, given: &DataType, count: usize) -> Result<DataType, &'static str> {
        use DataType::{
            Boolean, Date32, Date64, Duration, Float64, Int64, Interval, Timestamp, Utf8View,
        };
        let plain = match given {
            DataType::Dictionary(_, values) => values,
            DataType::RunEndEncoded(_, values) => values.data_type(),
            other => other,
        };
        let any = match given {
            DataType::RunEndEncoded(..) => plain,
            _ => given,
        };
        let to = |fits: bool, target: DataType, wanted| {
            (fits || plain.is_null()).then_some(target).ok_or(wanted)
        };
        let list = |item: Self, wanted| {
            let given = match plain {
                DataType::List(field)
                | DataType::LargeList(field)
                | DataType::ListView(field)
                | DataType::LargeListView(field)
                | DataType::FixedSizeList(field, _) => field.data_type(),
                DataType::Null => plain,
                _ => return Err(wanted),
            };
            item.coerce(given, count).map(list_of).map_err(|_| wanted)
        };
        match self {
            Self::Any => Ok(any.clone()),
            Self::AnyAlone if count == 1 => Ok(any.clone()),
            Self::Comparable => to(
                RowComparator::exists(plain),
                plain.clone(),
                "of a type that can be compared",
            ),
            Self::Number | Self::AnyAlone => to(plain.is_numeric(), Float64, "a number"),
            Self::Integer => to(plain.is_integer(), Int64, "an integer"),
            Self::Boolean => to(*plain == Boolean, Boolean, "a boolean"),
            // DataFusion's cast from a dictionary straight to `Utf8View` would lose NULLs.
            Self::Text if plain.is_string() => Ok(plain.clone()),
            Self::Text => to(false, Utf8View, "a string"),
            Self::Time if matches!(plain, Timestamp(..) | Date32 | Date64) => Ok(plain.clone()),
            Self::Time if plain.is_integer() => Ok(Int64),
            Self::Time => to(
                plain.is_numeric(),
                Float64,
                "a timestamp, a date or a number",
            ),
            Self::Length if matches!(plain, Interval(_) | Duration(_)) => {
                Ok(Interval(IntervalUnit::MonthDayNano))
            }
            Self::Length => to(plain.is_numeric(), Float64, "an interval or a number"),
            Self::Integers => list(Self::Integer, "a list of integers"),
            Self::Vector => list(Self::Number, "a list of numbers"),
            Self::Times => list(Self::Time, "a list of numbers, dates or timestamps"),
            Self::NumberOrVector => (Self::Number.coerce(given, count))
                .or_else(|_| Self::Vector.coerce(given, count))
                .map_err(|_| "a number or a list of numbers"),
            Self::Measurable
                if plain.is_numeric() || plain.is_temporal() && !matches!(plain, Interval(_)) =>
            {
                Ok(plain.clone())
            }
            Self::Measurable => to(false, Float64, "a number, a date or a time"),
            Self::Matrix => list(Self::Vector, "a matrix, as a list of rows of numbers"),
            Self::Numbers => [Self::Number, Self::Vector, Self::Matrix]
                .into_iter()
                .find_map(|kind| kind.coerce(given, count).ok())
                .ok_or("a number, a list of numbers or a matrix"),
        }
    }
}

pub(super) fn list_of(item: DataType) -> DataType {
    DataType::new_list(item, true)
}
