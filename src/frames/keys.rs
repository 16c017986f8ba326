//! An order key of any type, as one of the few kinds that offsets are measured on.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{
    DataType, Decimal128Type, Decimal256Type, Float64Type, Int64Type, TimeUnit, UInt64Type, i256,
};
use datafusion::common::Result;

use super::calendar::Calendar;
use crate::columns::{DAY, unit_nanos};

#[derive(Debug, Default)]
pub(super) enum Keys {
    #[default]
    None,
    Integers(ScalarBuffer<i64>),
    /// Counts of `unit` nanoseconds.
    Times {
        keys: ScalarBuffer<i64>,
        unit: i128,
        calendar: Calendar,
    },
    Decimals(Vec<i256>),
    /// Widened to doubles. `round` takes a bound back to the precision of the keys.
    Floats {
        keys: ScalarBuffer<f64>,
        round: fn(f64) -> f64,
    },
}

impl Keys {
    /// `None` for a type along which nothing can be measured.
    pub fn new(column: &ArrayRef) -> Result<Option<Self>> {
        let integers = || {
            Ok::<_, arrow::error::ArrowError>(
                cast(column, &DataType::Int64)?
                    .as_primitive::<Int64Type>()
                    .values()
                    .clone(),
            )
        };
        let times = |unit, zone| -> Result<Keys> {
            Ok(Keys::Times {
                keys: integers()?,
                unit,
                calendar: Calendar::new(zone)?,
            })
        };
        let floats = |round| -> Result<Keys> {
            let keys = cast(column, &DataType::Float64)?
                .as_primitive::<Float64Type>()
                .values()
                .clone();
            Ok(Keys::Floats { keys, round })
        };
        let keys = match column.data_type() {
            DataType::Dictionary(_, values) => {
                return Self::new(&cast(column, values)?);
            }
            DataType::UInt64 => {
                let keys = column.as_primitive::<UInt64Type>().values().iter();
                Keys::Integers(keys.map(|&key| key as i64 ^ i64::MIN).collect())
            }
            kind if kind.is_integer() => Keys::Integers(integers()?),
            DataType::Float64 => floats(|bound| bound)?,
            DataType::Float32 => floats(|bound| f64::from(bound as f32))?,
            DataType::Float16 => floats(|bound| half::f16::from_f64(bound).to_f64())?,
            DataType::Decimal32(_, scale) | DataType::Decimal64(_, scale) => {
                return Self::new(&cast(column, &DataType::Decimal128(38, *scale))?);
            }
            DataType::Decimal128(..) => {
                let keys = column.as_primitive::<Decimal128Type>().values().iter();
                Keys::Decimals(keys.map(|&key| i256::from_i128(key)).collect())
            }
            DataType::Decimal256(..) => {
                Keys::Decimals(column.as_primitive::<Decimal256Type>().values().to_vec())
            }
            DataType::Date32 => times(DAY, None)?,
            DataType::Date64 => times(unit_nanos(TimeUnit::Millisecond), None)?,
            DataType::Timestamp(unit, zone) => times(unit_nanos(*unit), zone.as_deref())?,
            DataType::Time32(unit) | DataType::Time64(unit) | DataType::Duration(unit) => {
                times(unit_nanos(*unit), None)?
            }
            _ => return Ok(None),
        };
        Ok(Some(keys))
    }
}
