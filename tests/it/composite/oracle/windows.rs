//! Window calls: partitions, peers and frames.

use std::collections::BTreeMap;
use std::ops::Range;

use super::aggregates::Accumulator;
use super::scalars::{holds, value};
use super::{BareLimit, Load, Relation};
use crate::composite::query::{
    Call, Direction, Frame, Function, Row, Units, Value, Window, compare_rows,
};

/// The most values that the frames of one call may add up to.
const MOST_WORK: usize = 400_000;

/// The call's result for each row of `input`, whose load and bare LIMIT it updates.
pub fn evaluate(call: &Call, input: &mut Relation) -> Option<Vec<Value>> {
    let Call {
        function, window, ..
    } = call;
    let frame = window.frame.unwrap_or(Frame {
        units: Units::Range,
        start: None,
        end: Some(0),
    });
    let is_whole = frame.start.is_none() && frame.end.is_none();
    let counts_rows = function.reads_frame() && frame.units == Units::Rows && !is_whole;
    let needs_order = function.is_order_sensitive() || counts_rows;
    let follows_source = needs_order && window.order_by.is_empty();
    if follows_source && !input.ordered {
        return None;
    }
    if follows_source && input.bare_limit == BareLimit::Unread {
        input.bare_limit = BareLimit::Read;
    }

    let mut partitions: BTreeMap<Row, Vec<usize>> = BTreeMap::new();
    for (index, row) in input.rows.iter().enumerate() {
        let key = window.partition_by.iter().map(|key| value(key, row));
        partitions.entry(key.collect()).or_default().push(index);
    }
    let mut results = vec![Value::Null; input.rows.len()];
    let (mut work, mut held_rows) = (0, 0);
    for members in partitions.into_values() {
        let partition = Partition::new(window, members, &input.rows);
        let has_ties = partition.group_starts.len() <= partition.members.len();
        if needs_order && !follows_source && has_ties {
            return None;
        }
        let rows = partition.members.iter().map(|&index| &input.rows[index]);
        let passes = |row| call.filter.iter().all(|filter| holds(filter, row));
        let argument = |row| value(&call.argument, row);
        let arguments: Vec<_> = rows.map(|row| passes(row).then(|| argument(row))).collect();
        let shifted = |place: Option<usize>| {
            let argument = place.and_then(|place| arguments.get(place)?.clone());
            argument.unwrap_or(Value::Null)
        };
        let (mut accumulator, mut seen) = (Accumulator::new(*function), 0..0);
        let mut widest = 1;
        for (place, &index) in partition.members.iter().enumerate() {
            let group = partition.groups[place];
            results[index] = match *function {
                Function::RowNumber => Value::Int(place as i64 + 1),
                Function::Rank => Value::Int(partition.group_starts[group] as i64 + 1),
                Function::DenseRank => Value::Int(group as i64 + 1),
                Function::Lag(offset) => shifted(place.checked_sub(offset)),
                Function::Lead(offset) => shifted(Some(place + offset)),
                _ => {
                    let rows = partition.frame(frame, place);
                    // A frame that only grows goes on with the loop of the one before.
                    if rows.start != seen.start || rows.end < seen.end {
                        (accumulator, seen) = (Accumulator::new(*function), rows.start..rows.start);
                    }
                    let new = &arguments[seen.end..rows.end];
                    new.iter().flatten().for_each(|x| accumulator.push(x));
                    work += new.len();
                    // From the first row, most functions hold only one composed step.
                    let keeps_rows = frame.start.is_some() || holds_all_rows(*function);
                    let oldest = if keeps_rows { rows.start } else { seen.end };
                    widest = widest.max(rows.end.max(place) - oldest.min(place));
                    seen = rows;
                    accumulator.result().filter(|_| work <= MOST_WORK)?
                }
            };
        }
        held_rows += widest;
    }
    let load = Load::of(&input.rows);
    input.load.add(Load {
        frame_bytes: held_rows * load.bytes / load.rows.max(1),
        ..load
    });
    Some(results)
}

fn holds_all_rows(function: Function) -> bool {
    use Function::*;
    matches!(function, Median | CountDistinct | StringAgg)
}

/// The rows of one partition, in the window's order.
struct Partition {
    /// Their places in the input.
    members: Vec<usize>,
    keys: Vec<Row>,
    directions: Vec<(usize, Direction)>,
    /// The group of peers that each row is in.
    groups: Vec<usize>,
    /// Where each group starts, and where the last one ends.
    group_starts: Vec<usize>,
}

impl Partition {
    fn new(window: &Window, members: Vec<usize>, rows: &[Row]) -> Self {
        let order_by = || window.order_by.iter();
        let directions: Vec<_> = order_by().map(|key| key.1).enumerate().collect();
        let key = |index: usize| order_by().map(|key| value(&key.0, &rows[index])).collect();
        let keyed = members.into_iter().map(|index| (key(index), index));
        let mut keyed: Vec<(Row, usize)> = keyed.collect();
        keyed.sort_by(|left, right| compare_rows(&directions, &left.0, &right.0));
        let (keys, members): (Vec<_>, _) = keyed.into_iter().unzip();
        let (mut groups, mut group_starts) = (Vec::new(), Vec::new());
        for place in 0..keys.len() {
            if place == 0 || keys[place] != keys[place - 1] {
                group_starts.push(place);
            }
            groups.push(group_starts.len() - 1);
        }
        group_starts.push(keys.len());
        Self {
            members,
            keys,
            directions,
            groups,
            group_starts,
        }
    }

    fn frame(&self, frame: Frame, place: usize) -> Range<usize> {
        let bound = |offset, is_end| self.bound(frame.units, place, offset, is_end);
        let start = frame.start.map_or(0, |offset| bound(offset, false));
        let end = frame
            .end
            .map_or(self.keys.len(), |offset| bound(offset, true));
        start..end.max(start)
    }

    /// The first row at an offset from `place`; for the end of a frame, the first row past it.
    fn bound(&self, units: Units, place: usize, offset: i64, is_end: bool) -> usize {
        let moved = |from: usize, most: usize| {
            (from as i64 + offset + i64::from(is_end)).clamp(0, most as i64) as usize
        };
        match units {
            Units::Rows => moved(place, self.keys.len()),
            Units::Range if offset != 0 => {
                let direction = self.directions[0].1;
                let offset = if direction.descending {
                    -offset
                } else {
                    offset
                };
                let target = self.keys[place][0].int().map(|key| key + offset).into();
                self.keys.partition_point(|key| {
                    let order = direction.compare(&key[0], &target);
                    order.is_lt() || is_end && order.is_eq()
                })
            }
            Units::Range | Units::Groups => {
                self.group_starts[moved(self.groups[place], self.group_starts.len() - 1)]
            }
        }
    }
}
