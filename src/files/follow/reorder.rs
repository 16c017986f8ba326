//! Puts rows that come a little late in order, and finds those that come too late.

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::kernels::cast_utils::parse_interval_month_day_nano;
use arrow::compute::{cast, concat_batches, take_record_batch};
use arrow::datatypes::{DataType, Field, Float64Type, Int64Type, TimeUnit};
use datafusion::common::Result;

use crate::columns::{DAY, interval_nanos};

/// How far a key may be behind the greatest seen.
#[derive(Clone, Copy, Debug)]
pub enum Lateness {
    /// In the units of a key that is stored as a whole number.
    Ticks(i64),
    Float(f64),
}

impl Lateness {
    /// From the option's text, for this key.
    pub fn parse(text: Option<&str>, key: &Field) -> Result<Self, String> {
        let (name, data_type) = (key.name(), key.data_type());
        let nanos_a_tick = match data_type {
            DataType::Date32 => DAY,
            DataType::Timestamp(TimeUnit::Microsecond, _) => 1000,
            DataType::Timestamp(..) | DataType::Time64(_) => 1,
            _ if data_type.is_numeric() => 0,
            _ => {
                return Err(format!(
                    "order_by takes a column of numbers, dates or times, and {name} is text"
                ));
            }
        };
        let number = text.map_or(Some(0.0), |text| text.parse::<f64>().ok());
        let text = text.unwrap_or_default();
        match (number, data_type) {
            (Some(number), _) if !(0.0..=f64::MAX).contains(&number) => {
                Err(format!("lateness cannot be {text}"))
            }
            (Some(number), _) if nanos_a_tick == 0 && !data_type.is_integer() => {
                Ok(Self::Float(number))
            }
            (Some(number), _) if nanos_a_tick == 0 || nanos_a_tick == DAY || number == 0.0 => {
                Ok(Self::Ticks(number as i64))
            }
            (Some(_), _) => Err(format!(
                "{name} is a time, so lateness needs a unit, as in INTERVAL '{text} seconds'"
            )),
            (None, _) if nanos_a_tick == 0 => Err(format!(
                "{name} is a number, so lateness must be one, not '{text}'"
            )),
            (None, _) => {
                let interval = parse_interval_month_day_nano(text)
                    .ok()
                    .filter(|interval| interval.months == 0);
                let ticks = interval
                    .map(interval_nanos)
                    .filter(|&nanos| nanos >= 0)
                    .map(|nanos| (nanos / nanos_a_tick).try_into().unwrap_or(i64::MAX));
                ticks.map(Self::Ticks).ok_or_else(|| {
                    format!("lateness takes an INTERVAL of days or less, not '{text}'")
                })
            }
        }
    }

    /// The keys as whole numbers in the same order. NaN, like NULL, is no key.
    pub fn keys(self, column: &ArrayRef) -> Result<Vec<Option<i64>>> {
        Ok(match self {
            Self::Ticks(_) => cast(column, &DataType::Int64)?
                .as_primitive::<Int64Type>()
                .iter()
                .collect(),
            Self::Float(_) => {
                let doubles = cast(column, &DataType::Float64)?;
                let key = |value: Option<f64>| {
                    value
                        .filter(|value| !value.is_nan())
                        .map(|value| flip(value.to_bits() as i64))
                };
                doubles
                    .as_primitive::<Float64Type>()
                    .iter()
                    .map(key)
                    .collect()
            }
        })
    }

    /// The least key that may still come.
    fn behind(self, greatest: i64) -> i64 {
        match self {
            Self::Ticks(ticks) => greatest.saturating_sub(ticks),
            Self::Float(lateness) => {
                flip((f64::from_bits(flip(greatest) as u64) - lateness).to_bits() as i64)
            }
        }
    }
}

/// Between the bits of a double and a whole number that sorts as it does, either way.
fn flip(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

pub struct ReorderBuffer {
    lateness: Lateness,
    /// No row with a lesser key is let in any more.
    floor: i64,
    /// The rows that a late one may still have to go before, in order, and their keys.
    held: Option<RecordBatch>,
    keys: Vec<i64>,
}

impl ReorderBuffer {
    pub fn new(lateness: Lateness) -> Self {
        Self {
            lateness,
            floor: i64::MIN,
            held: None,
            keys: Vec::new(),
        }
    }

    /// Lets in the next row's key, unless it is too late. [`Self::push`] must then get the row.
    pub fn admit(&mut self, key: i64) -> bool {
        let is_in_time = key >= self.floor;
        if is_in_time {
            self.floor = self.floor.max(self.lateness.behind(key));
            self.keys.push(key);
        }
        is_in_time
    }

    /// Takes the rows that were admitted, and gives those whose place is now certain. Rows with equal
    /// keys stay in the order of their arrival.
    pub fn push(&mut self, mut rows: RecordBatch) -> Result<RecordBatch> {
        if let Some(held) = self.held.take() {
            rows = concat_batches(rows.schema_ref(), [&held, &rows])?;
        }
        if !self.keys.is_sorted() {
            let mut order = Vec::from_iter(0..self.keys.len() as u32);
            order.sort_by_key(|&row| self.keys[row as usize]);
            self.keys = order.iter().map(|&row| self.keys[row as usize]).collect();
            rows = take_record_batch(&rows, &UInt32Array::from(order))?;
        }
        let ready = self.keys.partition_point(|&key| key <= self.floor);
        self.keys.drain(..ready);
        self.held = (!self.keys.is_empty()).then(|| rows.slice(ready, self.keys.len()));
        Ok(rows.slice(0, ready))
    }

    /// The rows that are left at the end.
    pub fn finish(&mut self) -> Option<RecordBatch> {
        self.held.take()
    }
}
