//! Order keys as places on a line, along which `RANGE` and `GROUPS` offsets are measured.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use arrow::datatypes::i256;
use datafusion::common::Result;
use datafusion::common::utils::normalize_float_zero;

use super::keys::Keys;
use super::offset::Offset;
use super::search::{Edge, EdgeSearch, even_edges, partition_point};
use crate::algorithms::pivoted::Span;
use crate::columns::sort_keys::float_word;
use crate::columns::{DAY, TieFinder, expanded_bits};

/// The order keys of a piece. `ROWS` frames use the default, which holds nothing.
#[derive(Debug, Default)]
pub(crate) struct Axis {
    keys: Keys,
    nulls: Option<NullBuffer>,
    descending: bool,
    /// With several keys, offsets measure the first, and `CURRENT ROW` goes by this axis of all.
    peers: Option<Box<Axis>>,
}

impl Axis {
    /// The axis for `RANGE` frames.
    pub fn of_values(columns: &[ArrayRef], descending: bool) -> Result<Self> {
        let column = match columns {
            [] => return Self::of_groups(columns),
            [only] => only,
            [_, ..] => {
                return Ok(Self {
                    peers: Some(Box::new(Self::of_groups(columns)?)),
                    ..Self::of_values(&columns[..1], descending)?
                });
            }
        };
        let Some(keys) = Keys::new(column)? else {
            return Self::of_groups(columns);
        };
        let nulls = column
            .logical_nulls()
            .filter(|nulls| nulls.null_count() > 0);
        Ok(Self {
            keys,
            nulls,
            descending,
            peers: None,
        })
    }

    /// The axis for `GROUPS` frames: each group of peers is one past the one before.
    pub fn of_groups(columns: &[ArrayRef]) -> Result<Self> {
        let rows = columns.first().map_or(0, |column| column.len());
        let mut keys = Vec::<i64>::new();
        let columns: Vec<_> = columns.iter().map(normalize_float_zero).collect();
        if rows > 0 {
            keys = expanded_bits(&TieFinder::default().push(&columns, rows)?, [1, 0]);
            let mut group = -1;
            for key in &mut keys {
                group += *key;
                *key = group;
            }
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

    /// One edge of the first of the frames of `wanted`, if each later one is a row past the last.
    pub(super) fn even_edge(
        &self,
        edge: Edge,
        offset: Offset,
        rows: &Range<usize>,
        wanted: &Range<usize>,
    ) -> Option<usize> {
        if self.descending || self.nulls.is_some() || self.peers.is_some() {
            return None;
        }
        let (keys, by) = match (&self.keys, offset) {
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
                let instant = |place: usize| i128::from(keys[wanted.start + place]) * unit;
                let (shift, count) = match calendar.is_plain(months, days) {
                    true => (i128::from(days) * DAY, wanted.len()),
                    false => calendar.even_run(instant, wanted.len(), months, days),
                };
                (
                    keys,
                    (count == wanted.len()).then(|| edge.in_units(shift + nanos, *unit))?,
                )
            }
            (Keys::Integers(keys) | Keys::Times { keys, .. }, _) => (keys, offset.whole()),
            _ => return None,
        };
        let past = i64::try_from(by + i128::from(edge == Edge::End)).ok()?;
        even_edges(keys, past, rows, wanted)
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
        if let (Some(peers), Offset::Zero) = (&self.peers, offset) {
            return peers.place(edge, offset, rows, first, spans);
        }
        let (rows, first, spans) = self.place_nulls(edge, rows, first, spans);
        let search = EdgeSearch {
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
                let in_units = |nanos| edge.in_units(nanos, *unit);
                if calendar.is_plain(months, days) {
                    return search.integers(keys, flip, in_units(i128::from(days) * DAY + nanos));
                }
                let sign = if self.descending { -1 } else { 1 };
                let (months, days) = (sign * months, sign * days);
                let instant = |row: usize| i128::from(keys[row]) * unit;
                let EdgeSearch {
                    rows,
                    mut first,
                    mut spans,
                    ..
                } = search;
                while !spans.is_empty() {
                    let (shift, count) =
                        calendar.even_run(|row| instant(first + row), spans.len(), months, days);
                    let run;
                    (run, spans) = spans.split_at_mut(count);
                    let search = EdgeSearch {
                        edge,
                        rows: rows.clone(),
                        first,
                        spans: run,
                    };
                    search.integers(keys, flip, in_units(i128::from(sign) * shift + nanos));
                    first += count;
                }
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
                let farthest = match (edge == Edge::End) != self.descending {
                    true => f64::INFINITY,
                    false => f64::NEG_INFINITY,
                };
                search.run(
                    |row| ordered(keys[row]) ^ flip,
                    |row| match (keys[row], round(keys[row] + by)) {
                        (key, _) if key.is_nan() => ordered(key) ^ flip,
                        // Infinity less infinity leaves no key out.
                        (_, bound) if bound.is_nan() => ordered(farthest) ^ flip,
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

/// An integer that sorts as Arrow sorts the double, except that the two zeros are equal.
fn ordered(value: f64) -> i64 {
    float_word(if value == 0.0 { 0.0 } else { value })
}
