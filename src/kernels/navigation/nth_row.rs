//! `lag`, `lead` and `nth_value`: the value of the row at some position, of any type.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt64Array, new_null_array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::interleave;
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{Result, ScalarValue, plan_err};

use super::{EdgeRow, KeptValue, value_scanner};
use crate::algorithms::Chain;
use crate::columns::{cast_to, compacted, concat, decoded_type, filter_rows};
use crate::frames::{FrameShape, PieceSegment};
use crate::kernels::gather::{ResultMeter, gather};
use crate::kernels::{
    Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Needs, Parts, Piece, Scanner,
    evaluate_each,
};

/// What a position is counted from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CountFrom {
    /// The current row, backwards: `lag`. Its frames only say which rows to hold.
    RowBackwards,
    /// The current row, forwards: `lead`. Likewise.
    RowForwards,
    /// The frame's first row as 1, or its last row as -1: `nth_value`.
    Frame,
}

/// The second argument of `call` if it is the same in every row, and 1 if it is left out.
pub(crate) fn constant_position(call: &Call) -> Option<i64> {
    match call.constants.get(1) {
        None => Some(1),
        Some(value) => match value.as_ref()?.cast_to(&DataType::Int64).ok()? {
            ScalarValue::Int64(position) => position,
            _ => None,
        },
    }
}

/// The arguments of `call` are the values, and optionally the position and a default.
pub(crate) fn nth_row_kernel(from: CountFrom, call: &Call) -> Result<Arc<dyn Kernel>> {
    let name = &call.name;
    match call.types.get(1).map(decoded_type) {
        Some(kind) if !kind.is_integer() && !kind.is_null() => {
            return plan_err!("{name}: the second argument must be an integer, not {kind}");
        }
        None if from == CountFrom::Frame => {
            return plan_err!("{name} takes a value and a position");
        }
        _ => {}
    }
    let is_null = |value: &Option<ScalarValue>| value.as_ref().is_some_and(ScalarValue::is_null);
    Ok(Arc::new(NthRow {
        from,
        position: constant_position(call),
        has_default: call.constants.get(2).is_some_and(|value| !is_null(value)),
        call: call.clone(),
    }))
}

#[derive(Debug)]
struct NthRow {
    from: CountFrom,
    /// `None` if it is read from each row.
    position: Option<i64>,
    has_default: bool,
    call: Call,
}

/// The carry of a partition: how many of its released rows count, and those that can still be asked
/// for. They are the last few, or the one at a position from the start.
struct ReleasedRows {
    count: usize,
    values: ArrayRef,
}

/// Where one result comes from.
#[derive(Clone, Copy)]
enum Origin {
    Row(usize),
    /// A place among the values of the partition's carry.
    Carried(usize),
    /// There is no such row.
    Default,
    /// The position is NULL.
    Null,
}

/// The rows of a piece that count: all, or under IGNORE NULLS those with a value.
struct CountedRows(Option<(Vec<u32>, Vec<u32>)>);

impl CountedRows {
    fn new(present: Option<NullBuffer>) -> Self {
        Self(present.map(|present| {
            let before = present.iter().chain([false]).scan(0, |count, counts| {
                Some(std::mem::replace(count, *count + u32::from(counts)))
            });
            let rows = present.valid_indices().map(|row| row as u32);
            (before.collect(), rows.collect())
        }))
    }

    /// How many of them come before `row`.
    #[inline(always)]
    fn before(&self, row: usize) -> i64 {
        match &self.0 {
            Some((before, _)) => before[row].into(),
            None => row as i64,
        }
    }

    /// The row that has `index` of them before it.
    #[inline(always)]
    fn row(&self, index: i64) -> usize {
        match &self.0 {
            Some((_, rows)) => rows[index as usize] as usize,
            None => index as usize,
        }
    }

    /// The row at `position` among `rows` and the `carried` ones before them. It is counted from 1
    /// at their start, or from -1 at their end.
    #[inline(always)]
    fn find(&self, rows: Range<usize>, position: i64, carried: Option<&ReleasedRows>) -> Origin {
        let (first, end) = (self.before(rows.start), self.before(rows.end));
        let (released, kept) = carried.map_or((0, 0), |rows| (rows.count, rows.values.len()));
        let index = match position {
            0 => return Origin::Default,
            1.. if position <= released as i64 => return Origin::Carried(0),
            1.. => first.saturating_add(position - 1 - released as i64),
            _ => end.saturating_add(position),
        };
        match kept.checked_sub(first.abs_diff(index) as usize) {
            _ if (first..end).contains(&index) => Origin::Row(self.row(index)),
            Some(place) if index < first => Origin::Carried(place),
            _ => Origin::Default,
        }
    }
}

impl NthRow {
    /// A position as the call has it, in the form that [`CountedRows::find`] takes.
    fn signed(&self, position: i64) -> i64 {
        match self.from {
            CountFrom::RowBackwards => position.saturating_neg(),
            _ => position,
        }
    }

    fn present(&self, values: &ArrayRef) -> Option<NullBuffer> {
        let present = self.call.ignore_nulls.then(|| values.logical_nulls())?;
        present.filter(|rows| rows.null_count() > 0)
    }

    /// Calls `emit` with the segment, the row and the origin of each result.
    #[inline(always)]
    fn origins(&self, piece: &Piece, mut emit: impl FnMut(usize, usize, Origin)) {
        let counted = CountedRows::new(self.present(&piece.args[0]));
        let positions =
            (self.position.is_none()).then(|| piece.args[1].as_primitive::<Int64Type>());
        let mut spans = match self.from {
            CountFrom::Frame => piece.frames.spans().iter(),
            _ => [].iter(),
        };
        for (index, segment) in piece.frames.segments().iter().enumerate() {
            let (all, carried) = (&segment.rows, piece.carry::<ReleasedRows>(index));
            for row in segment.wanted.clone() {
                let position = match positions {
                    Some(positions) => positions.is_valid(row).then(|| positions.value(row)),
                    None => self.position,
                };
                let origin = match (spans.next(), position.map(|given| self.signed(given))) {
                    (_, None) => Origin::Null,
                    (Some(span), Some(at)) => counted.find(span.start..span.end, at, carried),
                    (None, Some(0)) => Origin::Row(row),
                    (None, Some(at @ ..0)) => counted.find(all.start..row, at, carried),
                    (None, Some(at)) => counted.find(row + 1..all.end, at, None),
                };
                emit(index, row, origin);
            }
        }
    }

    /// The results as a slice of the values, if they are one.
    fn shifted(&self, piece: &Piece) -> Option<ArrayRef> {
        let ([segment], values) = (piece.frames.segments(), &piece.args[0]) else {
            return None;
        };
        if self.from == CountFrom::Frame || self.present(values).is_some() {
            return None;
        }
        let shift = isize::try_from(self.signed(self.position?)).ok()?;
        let start = segment.wanted.start.checked_add_signed(shift)?;
        let end = start.checked_add(segment.wanted.len())?;
        (segment.rows.start <= start && end <= segment.rows.end)
            .then(|| values.slice(start, end - start))
    }
}

impl Kernel for NthRow {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            needs: match (self.position, self.from) {
                (Some(_), _) => Needs::FrameOrCarry,
                (None, CountFrom::Frame) => Needs::Frame,
                (None, _) => Needs::Partition,
            },
            reads_own_row: self.position.is_none() || self.from != CountFrom::Frame,
            ..KernelProperties::default()
        }
    }

    fn describe(&self) -> String {
        match self.from {
            CountFrom::Frame => "algorithm=lookup".to_owned(),
            _ => "algorithm=shift".to_owned(),
        }
    }

    /// Gives the values, then the positions if they vary, then the defaults if there are any.
    fn prepare(&self, args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        let mut prepared = vec![cast_to(&args[0], &self.call.result)?];
        if self.position.is_none() {
            prepared.push(cast_to(&args[1], &DataType::Int64)?);
        }
        if self.has_default {
            prepared.push(cast_to(&args[2], &self.call.result)?);
        }
        Ok(prepared)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        if let Some(shifted) = self.shifted(piece) {
            return Ok(shifted);
        }
        let (values, count) = (&piece.args[0], piece.frames.len());
        let meter = &mut ResultMeter::new(&self.call.name, piece.budget);
        if !self.has_default && piece.carries.iter().all(Option::is_none) {
            const NO_ROW: u64 = u64::MAX;
            let mut rows = Vec::with_capacity(count);
            self.origins(piece, |_, _, origin| match origin {
                Origin::Row(row) => rows.push(row as u64),
                _ => rows.push(NO_ROW),
            });
            let found = BooleanBuffer::collect_bool(count, |frame| rows[frame] != NO_ROW);
            rows.iter_mut()
                .for_each(|row| *row *= u64::from(*row != NO_ROW));
            return gather(
                values,
                &UInt64Array::new(rows.into(), Some(found.into())),
                meter,
            );
        }

        let null = new_null_array(values.data_type(), 1);
        let defaults = piece.args.last().unwrap_or(values);
        let mut sources = vec![values.as_ref(), null.as_ref(), defaults.as_ref()];
        let carried = |index| piece.carry::<ReleasedRows>(index).map(|rows| &rows.values);
        let first_carry = sources.len();
        sources.extend((0..piece.carries.len()).map(|index| &**carried(index).unwrap_or(&null)));
        let mut picks = Vec::with_capacity(count);
        self.origins(piece, |segment, own, origin| {
            picks.push(match origin {
                Origin::Row(row) => (0, row),
                Origin::Carried(place) => (first_carry + segment, place),
                Origin::Default if self.has_default => (2, own),
                Origin::Default | Origin::Null => (1, 0),
            });
        });
        meter.add_copies(&sources, &picks)?;
        Ok(interleave(&sources, &picks)?)
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        let position = self.signed(self.position.unwrap_or_default());
        let each = piece.frames.segments().iter().enumerate();
        let carries = each.map(|(index, segment)| {
            let old = piece.carry::<ReleasedRows>(index);
            let released = old.map_or(0, |old| old.count);
            if segment.rows.is_empty() || (0..=released as i64).contains(&position) {
                return Ok(piece.carries.get(index).cloned().flatten());
            }
            let new = piece.args[0].slice(segment.rows.start, segment.rows.len());
            let new = filter_rows(&new, self.present(&new).as_ref())?;
            let (count, wanted) = (released + new.len(), position.unsigned_abs() as usize);
            let last = |rows: &ArrayRef, most: usize| {
                rows.slice(rows.len().saturating_sub(most), most.min(rows.len()))
            };
            let mut parts = Vec::new();
            if position < 0 {
                parts.extend(old.map(|old| last(&old.values, wanted.saturating_sub(new.len()))));
                parts.push(last(&new, wanted));
            } else if wanted <= count {
                parts.push(new.slice(wanted - 1 - released, 1));
            }
            // Joining copies the rows, so that the carry keeps no batch alive.
            parts.extend([new.slice(0, 0), new.slice(0, 0)]);
            let values = concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref)))?;
            let values = compacted(values, 0)?;
            Ok(Some(Arc::new(ReleasedRows { count, values }) as Carry))
        });
        carries.collect()
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let (Some(position), Some(offsets), false) =
            (self.position, parts.frames.row_offsets(), self.has_default)
        else {
            return Ok(None);
        };
        let skips_nulls = self.call.ignore_nulls;
        let offsets = match (self.from, parts.frames.shape()) {
            (CountFrom::Frame, FrameShape::Fixed { first, length }) => {
                let is_uncut = |own: &PieceSegment| own.uncut(first, length) == own.wanted;
                if skips_nulls
                    || !(1..=length as i64).contains(&position)
                    || !parts.frames.segments().iter().all(is_uncut)
                {
                    return Ok(None);
                }
                first + position - 1..=first + position - 1
            }
            (CountFrom::Frame, _) => return Ok(None),
            (_, FrameShape::Fixed { .. }) => offsets,
            _ if self.signed(position) == 1 => 1..=*offsets.end(),
            _ => return Ok(None),
        };
        EdgeRow {
            is_last: false,
            skips_nulls,
        }
        .values(parts, offsets)
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        let is_previous = self.from != CountFrom::Frame && self.signed(self.position?) == -1;
        let kept = match self.call.ignore_nulls {
            true => KeptValue::PreviousPresent,
            false => KeptValue::Previous,
        };
        value_scanner(kept, &self.call.result).filter(|_| is_previous && !self.has_default)
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        None
    }
}
