//! Order keys as places on a line, along which `RANGE` and `GROUPS` offsets are measured.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::cast;
use arrow::datatypes::{
    DataType, Decimal128Type, Decimal256Type, Float64Type, Int64Type, IntervalMonthDayNano,
    TimeUnit, UInt64Type, i256,
};
use datafusion::common::utils::normalize_float_zero;
use datafusion::common::{Result, ScalarValue};

use super::calendar::{Calendar, DAY};
use super::search::partition_point;
use crate::algorithms::pivoted::Span;
use crate::columns::sort_keys::float_word;

/// One end of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edge {
    Start,
    End,
}

impl Edge {
    #[inline(always)]
    pub fn of(self, span: &mut Span) -> &mut usize {
        match self {
            Self::Start => &mut span.start,
            Self::End => &mut span.end,
        }
    }
}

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

    fn time(value: IntervalMonthDayNano) -> Self {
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

#[derive(Debug, Default)]
enum Keys {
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

/// The order keys of a piece. `ROWS` frames use the default, which holds nothing.
#[derive(Debug, Default)]
pub(crate) struct Axis {
    keys: Keys,
    nulls: Option<NullBuffer>,
    descending: bool,
}

impl Axis {
    /// The axis for `RANGE` frames.
    pub fn of_values(columns: &[ArrayRef], descending: bool) -> Result<Self> {
        let [column] = columns else {
            return Self::of_groups(columns);
        };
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
                return Self::of_values(&[cast(column, values)?], descending);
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
                return Self::of_values(
                    &[cast(column, &DataType::Decimal128(38, *scale))?],
                    descending,
                );
            }
            DataType::Decimal128(..) => {
                let keys = column.as_primitive::<Decimal128Type>().values().iter();
                Keys::Decimals(keys.map(|&key| i256::from_i128(key)).collect())
            }
            DataType::Decimal256(..) => {
                Keys::Decimals(column.as_primitive::<Decimal256Type>().values().to_vec())
            }
            DataType::Date32 => times(DAY, None)?,
            DataType::Date64 => times(nanos(TimeUnit::Millisecond), None)?,
            DataType::Timestamp(unit, zone) => times(nanos(*unit), zone.as_deref())?,
            DataType::Time32(unit) | DataType::Time64(unit) | DataType::Duration(unit) => {
                times(nanos(*unit), None)?
            }
            _ => return Self::of_groups(columns),
        };
        let nulls = column
            .logical_nulls()
            .filter(|nulls| nulls.null_count() > 0);
        Ok(Self {
            keys,
            nulls,
            descending,
        })
    }

    /// The axis for `GROUPS` frames: each group of peers is one past the one before.
    pub fn of_groups(columns: &[ArrayRef]) -> Result<Self> {
        let rows = columns.first().map_or(0, |column| column.len());
        let mut keys = Vec::with_capacity(rows);
        let columns: Vec<_> = columns.iter().map(normalize_float_zero).collect();
        for (group, peers) in (0..).zip(super::runs(&columns, rows)?) {
            keys.resize(peers.end, group);
        }
        Ok(Self {
            keys: Keys::Integers(keys.into()),
            ..Self::default()
        })
    }

    /// An offset that never reaches less far back than `offset`, and never moves backwards.
    pub(super) fn earliest(&self, offset: Offset) -> Offset {
        self.steady(offset, -1)
    }

    /// An offset that never reaches less far ahead than `offset`, and never moves backwards.
    pub(super) fn latest(&self, offset: Offset) -> Offset {
        self.steady(offset, 1)
    }

    fn steady(&self, offset: Offset, side: i64) -> Offset {
        match (&self.keys, offset) {
            (
                Keys::Times { calendar, .. },
                Offset::Time {
                    months,
                    days,
                    nanos,
                },
            ) if !calendar.is_plain(months, days) => {
                // Months are 28 to 31 days long, and no change of clocks is over a day.
                let month = if months.signum() == side { 31 } else { 28 };
                let slack = if months == 0 { 2 } else { 5 };
                let days = months * month + days + side * slack;
                Offset::Time {
                    months: 0,
                    days: 0,
                    nanos: nanos + i128::from(days) * DAY,
                }
            }
            _ => offset,
        }
    }

    /// Sets one edge of `spans`, which are the frames of the rows from `first` on.
    pub(super) fn place(
        &self,
        edge: Edge,
        offset: Offset,
        rows: &Range<usize>,
        first: usize,
        spans: &mut [Span],
    ) {
        let (rows, first, spans) = self.place_nulls(edge, rows, first, spans);
        let search = Search {
            edge,
            rows,
            first,
            spans,
        };
        // Flipping all bits turns the order and keeps the distances.
        let flip = -i64::from(self.descending);
        let forward = if self.descending {
            offset.negated()
        } else {
            offset
        };
        match (&self.keys, offset) {
            (Keys::None, _) => {}
            (Keys::Integers(keys), _) => search.integers(keys, flip, offset.whole()),
            (
                Keys::Times {
                    keys,
                    unit,
                    calendar,
                },
                Offset::Time {
                    months,
                    days,
                    nanos,
                },
            ) => {
                // A bound between two keys rounds to the inside of the frame.
                let in_units = |nanos: i128| match edge {
                    Edge::Start => -(-nanos).div_euclid(*unit),
                    Edge::End => nanos.div_euclid(*unit),
                };
                if calendar.is_plain(months, days) {
                    return search.integers(keys, flip, in_units(i128::from(days) * DAY + nanos));
                }
                let sign = if self.descending { -1 } else { 1 };
                let key = |row: usize| i128::from(sign) * i128::from(keys[row]);
                search.run(key, |row| {
                    let from = i128::from(keys[row]) * unit;
                    in_units(
                        i128::from(sign) * calendar.add(from, sign * months, sign * days) + nanos,
                    )
                });
            }
            (Keys::Times { keys, .. }, _) => search.integers(keys, flip, 0),
            (Keys::Decimals(keys), _) => {
                let by = if let Offset::Whole(by) = offset {
                    by
                } else {
                    i256::ZERO
                };
                let key = |row: usize| {
                    if self.descending {
                        keys[row].wrapping_neg()
                    } else {
                        keys[row]
                    }
                };
                search.run(key, |row| key(row).wrapping_add(by));
            }
            (Keys::Floats { keys, round }, _) => {
                let by = if let Offset::Real(by) = forward {
                    by
                } else {
                    0.0
                };
                search.run(
                    |row| ordered(keys[row]) ^ flip,
                    |row| match (keys[row], round(keys[row] + by)) {
                        (key, _) if key.is_nan() => ordered(key) ^ flip,
                        (_, bound) if bound.is_nan() => ordered(by) ^ flip,
                        (_, bound) => ordered(bound) ^ flip,
                    },
                );
            }
        }
    }

    /// A NULL key's bound is that of its peers. Returns the rows and frames that are left.
    fn place_nulls<'a>(
        &self,
        edge: Edge,
        rows: &Range<usize>,
        first: usize,
        spans: &'a mut [Span],
    ) -> (Range<usize>, usize, &'a mut [Span]) {
        let Some(nulls) = self.nulls.as_ref().filter(|_| !rows.is_empty()) else {
            return (rows.clone(), first, spans);
        };
        let leading = nulls.is_null(rows.start);
        let split = partition_point(rows.clone(), |row| nulls.is_null(row) == leading);
        let (head, tail) = spans.split_at_mut(split.saturating_sub(first).min(spans.len()));
        let head = (rows.start..split, first, head);
        let tail = (split..rows.end, first.max(split), tail);
        let ((peers, _, of_nulls), valid) = if leading { (head, tail) } else { (tail, head) };
        for span in of_nulls {
            *edge.of(span) = if edge == Edge::Start {
                peers.start
            } else {
                peers.end
            };
        }
        valid
    }
}

/// Finds one edge of consecutive frames.
struct Search<'a> {
    edge: Edge,
    rows: Range<usize>,
    first: usize,
    spans: &'a mut [Span],
}

impl Search<'_> {
    fn integers(self, keys: &[i64], flip: i64, by: i128) {
        let key = |row: usize| i128::from(keys[row] ^ flip);
        // An edge is the first key at or past a bound. Mostly, all bounds fit the keys' type.
        let past = by + i128::from(self.edge == Edge::End);
        let fits = |row| i64::try_from(key(row) + past).is_ok();
        if let (Ok(past), 8..) = (i64::try_from(past), self.spans.len())
            && fits(self.first)
            && fits(self.first + self.spans.len() - 1)
        {
            return self.stride(keys, flip, past);
        }
        self.run(key, |row| key(row) + by);
    }

    /// Looks at four keys at a time: a branch for each would be mispredicted on uneven times.
    fn stride(self, keys: &[i64], flip: i64, past: i64) {
        let keys = &keys[..self.rows.end];
        let first = (keys[self.first] ^ flip) + past;
        let mut at = partition_point(self.rows, |row| keys[row] ^ flip < first);
        for (&key, span) in keys[self.first..].iter().zip(self.spans) {
            let before = |&&other: &&i64| other ^ flip < (key ^ flip) + past;
            loop {
                let Some(four) = keys[at..].first_chunk::<4>() else {
                    at += keys[at..].iter().filter(before).count();
                    break;
                };
                let passed = four.iter().filter(before).count();
                at += passed;
                if passed < 4 {
                    break;
                }
            }
            *self.edge.of(span) = at;
        }
    }

    #[inline(always)]
    fn run<K: Ord + Copy>(self, key: impl Fn(usize) -> K, bound: impl Fn(usize) -> K) {
        match self.edge {
            Edge::Start => self.walk(Edge::Start, bound, |row, bound| key(row) < bound),
            Edge::End => self.walk(Edge::End, bound, |row, bound| key(row) <= bound),
        }
    }

    #[inline(always)]
    fn walk<K: Ord + Copy>(
        self,
        edge: Edge,
        bound: impl Fn(usize) -> K,
        before: impl Fn(usize, K) -> bool,
    ) {
        let (mut at, mut last) = (0, None);
        for (row, span) in (self.first..).zip(self.spans) {
            let bound = bound(row);
            if last.is_none_or(|last| bound < last) {
                at = partition_point(self.rows.clone(), |row| before(row, bound));
            }
            while at < self.rows.end && before(at, bound) {
                at += 1;
            }
            last = Some(bound);
            *edge.of(span) = at;
        }
    }
}

/// An integer that sorts as Arrow sorts the double, except that the two zeros are equal.
fn ordered(value: f64) -> i64 {
    float_word(if value == 0.0 { 0.0 } else { value })
}

fn nanos(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}
