//! `first_value`, `last_value`, `nth_value`, `lag` and `lead` among the sorted rows of a frame.

use arrow::array::{Array, ArrayRef, AsArray, new_null_array};
use arrow::compute::interleave;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{Result, plan_err};

use super::sorted_rows::SortedRows;
use crate::algorithms::ranks::FenwickTree;
use crate::columns::{bytes_copied, cast_to, decoded_type};
use crate::frames::for_each_missing;
use crate::kernels::gather::ResultMeter;
use crate::kernels::{Call, Piece};

/// Where a function counts its position from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PickFrom {
    /// The first row is 1, and the last is -1.
    First,
    Last,
    /// Where the current row sorts among those of the frame.
    RowBackwards,
    RowForwards,
}

/// Gives the values, the positions if there are any, and the defaults if there are any.
pub(super) fn prepare(call: &Call, args: Vec<ArrayRef>) -> Result<Vec<ArrayRef>> {
    if let Some(kind) = args
        .get(1)
        .map(|position| decoded_type(position.data_type()))
        && !(kind.is_integer() || kind.is_null())
    {
        return plan_err!(
            "{}: the second argument must be an integer, not {kind}",
            call.name
        );
    }
    let kinds = [&call.result, &DataType::Int64, &call.result];
    (args.iter().zip(kinds))
        .map(|(arg, kind)| cast_to(arg, kind))
        .collect()
}

pub(super) fn evaluate(
    from: PickFrom,
    call: &Call,
    piece: &Piece,
    sorted: &SortedRows,
) -> Result<ArrayRef> {
    let (values, frames) = (&piece.args[0], piece.frames);
    let positions = piece.args.get(1).map(|arg| arg.as_primitive::<Int64Type>());
    let skipped = values.logical_nulls().filter(|_| call.ignore_nulls);
    let null = new_null_array(values.data_type(), 1);
    let sources = [values, &null, piece.args.get(2).unwrap_or(&null)].map(AsRef::as_ref);
    let mut picks = Vec::with_capacity(frames.len());
    let mut meter = ResultMeter::new(&call.name, piece.budget);
    for segment in frames.segments() {
        // The places of the frame's rows, counted from the segment's first.
        let (first, mut held) = (segment.rows.start, [0..0, 0..0, 0..0]);
        let mut places = FenwickTree::new(segment.rows.len());
        for row in segment.wanted.clone() {
            let ranges = frames.ranges(picks.len());
            for (rows, others, times) in [(&held, &ranges, -1), (&ranges, &held, 1)] {
                for_each_missing(rows, others, |row| {
                    if skipped.as_ref().is_none_or(|rows| rows.is_valid(row)) {
                        places.add(sorted.places[row] - first, times);
                    }
                });
            }
            held = ranges;

            let position =
                positions.map_or(Some(1), |all| all.is_valid(row).then(|| all.value(row)));
            let position = position.map(|position| match from {
                PickFrom::First | PickFrom::RowForwards => i128::from(position),
                PickFrom::Last | PickFrom::RowBackwards => -i128::from(position),
            });
            let own = sorted.places[row] - first;
            let index = position.map(|position| match (from, position) {
                (PickFrom::First | PickFrom::Last, 1..) => Some(position - 1),
                (PickFrom::First | PickFrom::Last, _) => Some(places.len() as i128 + position),
                (_, 0) => None,
                (_, 1..) => Some(places.count_below(own + 1) as i128 + position - 1),
                _ => Some(places.count_below(own) as i128 + position),
            });
            let pick = match index {
                Some(None) => (0, row),
                Some(Some(index)) if (0..places.len() as i128).contains(&index) => {
                    (0, sorted.rows[first + places.nth(index as usize)] as usize)
                }
                Some(_) if piece.args.len() > 2 => (2, row),
                _ => (1, 0),
            };
            meter.add(bytes_copied(sources[pick.0], pick.1..pick.1 + 1))?;
            picks.push(pick);
        }
    }
    Ok(interleave(&sources, &picks)?)
}
