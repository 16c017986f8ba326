//! Reads what the user gave as an offset, for the type of the order key.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::kernels::cast_utils::parse_interval_month_day_nano;
use arrow::datatypes::{DataType, Int64Type, IntervalMonthDayNano, IntervalMonthDayNanoType, i256};
use arrow::util::display::array_value_to_string;
use datafusion::common::{Result, ScalarValue, plan_datafusion_err, plan_err};
use datafusion::logical_expr::{WindowFrameBound, WindowFrameUnits};
use num_bigint::BigUint;

use super::offset::Offset;
use crate::columns::{INTERVAL, cast_to, decimal_digits, decoded_type, f64_values, interval_nanos};

/// The offset of a bound that has one.
pub(crate) fn bound_offset(bound: &mut WindowFrameBound) -> Option<&mut ScalarValue> {
    match bound {
        WindowFrameBound::Preceding(value) | WindowFrameBound::Following(value) => {
            Some(value).filter(|value| !value.is_null())
        }
        WindowFrameBound::CurrentRow => None,
    }
}

/// An offset in the type that frames measure: a count, an interval, or the key's own type. One that
/// is too large for that is a `Decimal256` count of the key's units.
///
/// A number between two possible keys is rounded down, or with `rounds_up` up: whichever is the
/// inside of the frame.
pub(crate) fn typed_offset(
    value: &ScalarValue,
    units: WindowFrameUnits,
    key: &DataType,
    rounds_up: bool,
) -> Result<ScalarValue> {
    use DataType::*;
    let (amount, key) = (Amount::of(value)?, decoded_type(key));
    let number = |what: &str| match &amount {
        Amount::Number(number) => Ok(number.as_str()),
        Amount::Interval(_) => plan_err!("{what}, so its offset is a number, not an interval"),
    };
    if units != WindowFrameUnits::Range {
        let number = number(&format!(
            "a {units} frame counts {}",
            units.to_string().to_lowercase()
        ))?;
        let count = scaled(number, 0, false);
        if count != scaled(number, 0, true) {
            return plan_err!("the offset of a {units} frame must be a whole number, not {number}");
        }
        return Ok(to_u64(count).unwrap_or(u64::MAX).into());
    }
    let on_numbers = || number("this RANGE frame is ordered by a number");
    let too_large = |units| ScalarValue::Decimal256(Some(units), 76, 0);
    if let Some((precision, scale)) = decimal_digits(key) {
        let units = scaled(on_numbers()?, scale.into(), rounds_up);
        let fits = units < i256::from(10).wrapping_pow(precision.into());
        return match fits {
            true => ScalarValue::Decimal256(Some(units), precision, scale).cast_to(key),
            false => Ok(too_large(units)),
        };
    }
    match (key, &amount) {
        _ if key.is_integer() => {
            let units = scaled(on_numbers()?, 0, rounds_up);
            let fitted = to_u64(units).and_then(|units| ScalarValue::from(units).cast_to(key).ok());
            Ok(fitted.unwrap_or(too_large(units)))
        }
        // A key with no values makes all rows peers, whatever the offset.
        (Null, Amount::Interval(_)) => Ok(0.0.into()),
        (Float16 | Float32 | Float64 | Null, _) => {
            let real = ScalarValue::Float64(on_numbers()?.parse().ok());
            real.cast_to(if key.is_null() { &Float64 } else { key })
        }
        (Date32 | Date64, Amount::Number(days)) => {
            // Dates have no use for less than a billionth of a day, nor for millions of years.
            let parts = to_u64(scaled(days, 9, rounds_up)).unwrap_or(u64::MAX);
            let days = i32::try_from(parts / 1_000_000_000).unwrap_or(i32::MAX);
            let nanos = (parts % 1_000_000_000) as i64 * 86_400;
            Ok(ScalarValue::new_interval_mdn(0, days, nanos))
        }
        (Timestamp(..) | Time32(_) | Time64(_) | Duration(_), Amount::Number(number)) => {
            let unit = if matches!(key, Timestamp(..)) {
                "days"
            } else {
                "minutes"
            };
            plan_err!(
                "the RANGE offset {number} has no unit; write INTERVAL '{number} {unit}', \
                 or INTERVAL '{number} seconds', or the unit that you mean"
            )
        }
        (Date32 | Date64 | Timestamp(..), &Amount::Interval(interval)) => {
            Ok(ScalarValue::IntervalMonthDayNano(Some(interval)))
        }
        // These have no calendar, so a month is 30 days.
        (Time32(_) | Time64(_) | Duration(_), Amount::Interval(interval)) => {
            let days = interval
                .months
                .saturating_mul(30)
                .saturating_add(interval.days);
            Ok(ScalarValue::new_interval_mdn(0, days, interval.nanoseconds))
        }
        _ => unmeasurable_key(key),
    }
}

/// Reads a column of offsets as [`typed_offset`] does, row by row.
pub(super) fn offset_reader<'a>(
    column: &ArrayRef,
    units: WindowFrameUnits,
    key: &'a DataType,
    rounds_up: bool,
) -> Result<Box<dyn Fn(usize) -> Result<Offset> + 'a>> {
    use DataType::*;
    let (kind, key) = (decoded_type(column.data_type()), decoded_type(key));
    let in_range = units == WindowFrameUnits::Range;
    // The usual types need no rounding, and so no trip through text.
    let quick: Box<dyn Fn(usize) -> Option<Offset>> = match (kind, key) {
        _ if kind.is_integer() && *kind != UInt64 && (!in_range || key.is_integer()) => {
            let counts = cast_to(column, &Int64)?.as_primitive::<Int64Type>().clone();
            Box::new(move |row| Some(Offset::Whole(counts.value(row).into())))
        }
        (_, Float64) if in_range && kind.is_numeric() => {
            let reals = cast_to(column, &Float64)?;
            Box::new(move |row| Some(Offset::Real(f64_values(&reals)[row])))
        }
        (&INTERVAL, Date32 | Date64 | Timestamp(..)) if in_range => {
            let intervals = cast_to(column, &INTERVAL)?;
            let intervals = intervals.as_primitive::<IntervalMonthDayNanoType>().clone();
            Box::new(move |row| Some(Offset::time(intervals.value(row))))
        }
        _ => Box::new(|_| None),
    };
    let column = cast_to(column, kind)?;
    Ok(Box::new(move |row| {
        match quick(row).filter(|offset| column.is_valid(row) && !offset.is_negative()) {
            Some(offset) => Ok(offset),
            None => {
                let value = ScalarValue::try_from_array(&column, row)?;
                let value = typed_offset(&value, units, key, rounds_up)?;
                Offset::new(&value).map_or_else(|| unmeasurable_key(key), Ok)
            }
        }
    }))
}

/// An offset that is neither NULL nor negative.
enum Amount {
    /// In decimal digits, perhaps with an exponent, or infinite. A double is its shortest text, so
    /// that `0.3` reaches a key 0.3 away.
    Number(String),
    Interval(IntervalMonthDayNano),
}

impl Amount {
    fn of(value: &ScalarValue) -> Result<Self> {
        let kind = value.data_type();
        let interval = match decoded_type(&kind) {
            _ if value.is_null() => return plan_err!("a window frame's offset must not be NULL"),
            kind if kind.is_numeric() || kind.is_string() => {
                let text = array_value_to_string(&value.to_array()?, 0)?;
                match text.trim().parse::<f64>() {
                    Ok(number) if number < 0.0 || number.is_nan() => return negative_offset(value),
                    Ok(_) => return Ok(Self::Number(text.trim().to_owned())),
                    Err(_) => parse_interval_month_day_nano(&text).map_err(|_| {
                        plan_datafusion_err!(
                            "a window frame's offset must be a number or an interval, not '{text}'"
                        )
                    })?,
                }
            }
            DataType::Interval(_) | DataType::Duration(_) => {
                let intervals = cast_to(&value.to_array()?, &INTERVAL)?;
                intervals
                    .as_primitive::<IntervalMonthDayNanoType>()
                    .value(0)
            }
            kind => {
                return plan_err!(
                    "a window frame's offset must be a number or an interval, not {kind}"
                );
            }
        };
        match interval_nanos(interval) {
            ..0 => negative_offset(&ScalarValue::IntervalMonthDayNano(Some(interval))),
            _ => Ok(Self::Interval(interval)),
        }
    }
}

/// A [number](Amount::Number) times `10^scale`, as an integer. It saturates at more than the
/// distance between any two keys.
fn scaled(number: &str, scale: i64, rounds_up: bool) -> i256 {
    let farthest = i256::from(10).wrapping_pow(76).wrapping_mul(2.into());
    let number = number.trim_start_matches(['+', '-']);
    let (digits, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let Ok(mantissa) = format!("{whole}{fraction}").parse::<BigUint>() else {
        return farthest;
    };
    let exponent = exponent.parse::<f64>().unwrap_or(0.0) as i64;
    let shift = exponent.saturating_add(scale - fraction.len() as i64);
    let shift = shift.clamp(-(digits.len() as i64) - 1, 80);
    let power = BigUint::from(10u8).pow(shift.unsigned_abs() as u32);
    let units = match shift {
        0.. => mantissa * power,
        _ if rounds_up => (mantissa + &power - 1u8) / power,
        _ => mantissa / power,
    };
    i256::from_string(&units.to_string()).map_or(farthest, |units| units.min(farthest))
}

fn to_u64(number: i256) -> Option<u64> {
    number.to_i128()?.try_into().ok()
}

pub(super) fn negative_offset<T>(value: &ScalarValue) -> Result<T> {
    let value = array_value_to_string(&value.to_array()?, 0)?;
    plan_err!("a window frame's offset must not be negative or NaN, but is {value}")
}

pub(super) fn unmeasurable_key<T>(key: &DataType) -> Result<T> {
    plan_err!(
        "a RANGE frame with an offset needs numbers, dates or timestamps in ORDER BY, not {key}; \
         cast the key, as in day::DATE"
    )
}
