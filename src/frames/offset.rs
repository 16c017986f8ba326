//! The offset of a bound, as frames measure it.

use arrow::datatypes::{DataType, IntervalMonthDayNano, i256};
use datafusion::common::ScalarValue;

use crate::columns::DAY;

/// The distance from the current row to a bound, in the window's order: negative if it precedes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Offset {
    Zero,
    /// Rows, groups, or units of an integer or decimal key.
    Whole(i256),
    Real(f64),
    Time {
        months: i64,
        days: i64,
        nanos: i128,
    },
}

impl Offset {
    pub fn new(value: &ScalarValue) -> Option<Self> {
        use ScalarValue::*;
        let whole = |value: i128| Some(Self::Whole(i256::from_i128(value)));
        match value {
            Decimal32(value, ..) => whole((*value)?.into()),
            Decimal64(value, ..) => whole((*value)?.into()),
            Decimal128(value, ..) => whole((*value)?),
            Decimal256(value, ..) => value.map(Self::Whole),
            UInt64(value) => whole((*value)?.into()),
            Int64(value) => whole((*value)?.into()),
            Float64(value) => value.map(Self::Real),
            IntervalMonthDayNano(value) => value.map(Self::time),
            _ if value.data_type().is_integer() => {
                Self::new(&value.cast_to(&DataType::Int64).ok()?)
            }
            _ if value.data_type().is_floating() => {
                Self::new(&value.cast_to(&DataType::Float64).ok()?)
            }
            _ => None,
        }
    }

    pub fn time(value: IntervalMonthDayNano) -> Self {
        Self::Time {
            months: value.months.into(),
            days: value.days.into(),
            nanos: value.nanoseconds.into(),
        }
    }

    pub fn is_negative(self) -> bool {
        match self {
            Self::Zero => false,
            Self::Whole(value) => value.is_negative(),
            Self::Real(value) => value < 0.0 || value.is_nan(),
            Self::Time {
                months,
                days,
                nanos,
            } => i128::from(months * 30 + days) * DAY + nanos < 0,
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Zero => Self::Zero,
            Self::Whole(value) => Self::Whole(value.wrapping_neg()),
            Self::Real(value) => Self::Real(-value),
            Self::Time {
                months,
                days,
                nanos,
            } => Self::Time {
                months: -months,
                days: -days,
                nanos: -nanos,
            },
        }
    }

    /// As a count of rows, groups or integer units.
    pub fn whole(self) -> i128 {
        const FAR: i128 = 1 << 100;
        match self {
            Self::Whole(value) => value
                .clamp(i256::from_i128(-FAR), i256::from_i128(FAR))
                .as_i128(),
            _ => 0,
        }
    }
}
