//! The kernel of `decayed_sum` and `decayed_avg`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::NullBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type, TimeUnit};
use datafusion::common::{Result, ScalarValue, plan_err};

use crate::columns::{f64_column, f64_values, from_raw_values, raw_values, rows_in};
use crate::kernels::scalar::{ArrowAdapter, scalar_kernel};
use crate::kernels::{Call, Kernel, refuse, with_prepare};
use crate::recurrences::{Decay, Decayed, Moment};

pub(super) const DAY_NANOSECONDS: f64 = 86_400e9;

/// How long the unit is in which a date or a timestamp is stored.
pub(super) fn tick_nanoseconds(kind: &DataType) -> Option<f64> {
    match kind {
        DataType::Date32 => Some(DAY_NANOSECONDS),
        DataType::Timestamp(TimeUnit::Second, _) => Some(1e9),
        DataType::Timestamp(TimeUnit::Millisecond, _) | DataType::Date64 => Some(1e6),
        DataType::Timestamp(TimeUnit::Microsecond, _) => Some(1e3),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => Some(1.0),
        _ => None,
    }
}

/// The half-life, in the units in which `time` is stored.
fn half_life(call: &Call) -> Result<f64> {
    let nanoseconds = tick_nanoseconds(&call.types[1]);
    let (name, given) = (
        &call.name,
        call.constants[2].as_ref().unwrap_or(&ScalarValue::Null),
    );
    let shown = || {
        arrow::util::display::array_value_to_string(&given.to_array()?, 0)
            .map_err(datafusion::error::DataFusionError::from)
    };
    let length = match (given, nanoseconds) {
        (ScalarValue::Float64(Some(length)), None) => *length,
        (ScalarValue::IntervalMonthDayNano(Some(length)), Some(_)) if length.months != 0 => {
            return refuse(name, "half_life", "be in days or smaller units", shown()?);
        }
        (ScalarValue::IntervalMonthDayNano(Some(length)), Some(unit)) => {
            (f64::from(length.days) * DAY_NANOSECONDS + length.nanoseconds as f64) / unit
        }
        _ if given.is_null() => return refuse(name, "half_life", "be positive", "NULL"),
        (_, unit) => {
            let wanted = if unit.is_some() {
                "an interval"
            } else {
                "a number"
            };
            return plan_err!(
                "{name}: half_life must be {wanted} for a time of type {}, not {}",
                call.types[1],
                shown()?
            );
        }
    };
    if length > 0.0 && length.is_finite() {
        Ok(length)
    } else {
        refuse(name, "half_life", "be positive and finite", shown()?)
    }
}

/// Its columns are the two fields of each row's [`Moment`], and the values.
pub(crate) fn decayed_kernel(call: &Call, mean: bool) -> Result<Arc<dyn Kernel>> {
    let (name, half_life) = (call.name.clone(), half_life(call)?);
    let prepare = move |args: Vec<ArrayRef>, filter: Option<&NullBuffer>| {
        let times = &args[1];
        let moments: Vec<_> = match times.as_primitive_opt::<Float64Type>() {
            Some(times) => times
                .values()
                .iter()
                .map(|&time| Moment::new(time, half_life))
                .collect(),
            None => {
                let times = raw_values(&cast(times, &DataType::Int64)?);
                times
                    .iter()
                    .map(|&time| Moment::of_integer(time, half_life))
                    .collect()
            }
        };
        let present = NullBuffer::union(times.nulls(), filter);
        if let Some(row) =
            rows_in(times.len(), present.as_ref()).find(|&row| moments[row].is_none())
        {
            let time = arrow::util::display::array_value_to_string(times, row)?;
            return refuse(&name, "time", "be within 1e18 half-lives of zero", time);
        }
        let fields = |moment: &Option<Moment>| moment.map_or((0, 1.0), |own| (own.whole, own.part));
        let (wholes, parts): (Vec<_>, Vec<_>) = moments.iter().map(fields).unzip();
        Ok(vec![
            from_raw_values(wholes, times.nulls().cloned(), &DataType::Int64)?,
            from_raw_values(parts, None, &DataType::Float64)?,
            Arc::clone(&args[0]),
        ])
    };
    Ok(with_prepare(
        scalar_kernel(DecayAdapter { mean }, call)?,
        prepare,
    ))
}

#[derive(Debug)]
struct DecayAdapter {
    mean: bool,
}

impl ArrowAdapter for DecayAdapter {
    type Recurrence = Decay;
    type Value = f64;

    fn recurrence(&self) -> &Decay {
        &Decay
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> (Option<f64>, Moment) + 'a {
        let (wholes, parts) = (
            args[0].as_primitive::<Int64Type>().values(),
            f64_values(&args[1]),
        );
        let (values, nulls) = (f64_values(&args[2]), args[2].nulls());
        #[inline(always)]
        move |row| {
            let value = nulls
                .is_none_or(|nulls| nulls.is_valid(row))
                .then(|| values[row]);
            (
                value,
                Moment {
                    whole: wholes[row],
                    part: parts[row],
                },
            )
        }
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&Decayed>) -> Option<f64> {
        if self.mean {
            frame?.mean()
        } else {
            frame?.sum()
        }
    }

    fn build(&self, values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        f64_column(values, nulls)
    }
}
