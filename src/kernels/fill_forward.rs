//! The kernel of `fill_forward(x)`, for values of any type.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanBufferBuilder, UInt64Array, new_null_array};
use arrow::buffer::NullBuffer;
use arrow::compute::{interleave, take};
use arrow::datatypes::{ArrowNativeType, DataType, UInt64Type};
use datafusion::common::{Result, ScalarValue};

use super::scalar::{ArrowAdapter, scalar_kernel};
use super::{
    Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece, RowPartitioning,
    Scanner, scanner_from,
};
use crate::algebra::combinators::{Merge, Merging};
use crate::algorithms::Chain;
use crate::columns::{for_each_null, from_raw_values, raw_values};

pub(crate) fn fill_forward_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    Ok(Arc::new(LastValue {
        rows: scalar_kernel(LastRow(Merging::new(Newer)), call)?,
        null: new_null_array(&call.result, 1),
    }))
}

/// Carries the last value that is not NULL forward, if `kind` is a number or a time.
pub(crate) fn last_value_scanner(kind: &DataType) -> Option<Box<dyn Scanner>> {
    fn stored_as<T: ArrowNativeType>() -> Box<dyn Scanner> {
        scanner_from((T::default(), false), |rows, states| {
            let column = &rows.args[0];
            let present = NullBuffer::union(column.nulls(), rows.filter);
            let present = present.unwrap_or_else(|| NullBuffer::new_valid(column.len()));
            let (mut values, mut missing) = (raw_values::<T>(column).to_vec(), Vec::new());
            let filled = &mut values[..];
            match rows.partitions {
                // Only the NULLs need a visit.
                RowPartitioning::Starts(starts) => {
                    states.for_each_stretch(starts, |state, rows| {
                        let ((last, has_value), first) = (state, rows.start);
                        let (own, mut leading) = (&mut filled[rows], 0);
                        for_each_null(&present, first, own.len(), |row| {
                            leading += usize::from(row == leading);
                            own[row] = if row == 0 { *last } else { own[row - 1] };
                        });
                        if !*has_value {
                            missing.extend(first..first + leading);
                        }
                        *last = own.last().copied().unwrap_or(*last);
                        *has_value |= leading < own.len();
                    })
                }
                interleaved => states.for_each(interleaved, |(last, has_value), row| {
                    let is_valid = present.is_valid(row);
                    *last = std::hint::select_unpredictable(is_valid, filled[row], *last);
                    (filled[row], *has_value) = (*last, *has_value | is_valid);
                    if !*has_value {
                        missing.push(row);
                    }
                }),
            }
            let mut valid = BooleanBufferBuilder::new(values.len());
            valid.append_n(values.len(), true);
            missing.iter().for_each(|&row| valid.set_bit(row, false));
            let nulls = (!missing.is_empty()).then(|| valid.finish().into());
            from_raw_values(values, nulls, column.data_type())
        })
    }
    match (kind, kind.primitive_width()?) {
        (DataType::Interval(_), _) => None,
        (_, 4) => Some(stored_as::<u32>()),
        (_, 8) => Some(stored_as::<u64>()),
        (_, 16) => Some(stored_as::<i128>()),
        _ => None,
    }
}

#[derive(Debug)]
struct Newer;

impl Merge<u64> for Newer {
    #[inline(always)]
    fn merge(&self, new: &u64, _: &u64) -> u64 {
        *new
    }
}

/// The number, within its piece, of each frame's last row with a value.
#[derive(Debug)]
struct LastRow(Merging<Newer, u64>);

impl ArrowAdapter for LastRow {
    type Recurrence = Merging<Newer, u64>;
    type Value = u64;
    const SELECTS: bool = true;

    fn recurrence(&self) -> &Self::Recurrence {
        &self.0
    }

    fn read<'a>(&'a self, _: &'a [ArrayRef]) -> impl Fn(usize) -> u64 + 'a {
        |row| row as u64
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&u64>) -> Option<u64> {
        frame.copied()
    }

    fn build(&self, rows: Vec<u64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        Ok(Arc::new(UInt64Array::try_new(rows.into(), nulls)?))
    }

    fn keeps_new(&self, _: &u64, _: &u64) -> bool {
        true
    }
}

/// The values at the rows that [`LastRow`] finds. A carry is a value, as an array of one.
#[derive(Debug)]
struct LastValue {
    rows: Arc<dyn Kernel>,
    null: ArrayRef,
}

/// The last of `rows` that has a value and passes the filter, with a copy of that value.
fn last(
    column: &ArrayRef,
    filter: Option<&NullBuffer>,
    mut rows: std::ops::Range<usize>,
) -> Result<Option<(usize, ArrayRef)>> {
    let nulls = column.logical_nulls();
    let row = rows.rfind(|&row| {
        [nulls.as_ref(), filter]
            .iter()
            .flatten()
            .all(|mask| mask.is_valid(row))
    });
    row.map(|row| {
        Ok((
            row,
            ScalarValue::try_from_array(column, row)?
                .compacted()
                .to_array()?,
        ))
    })
    .transpose()
}

impl Kernel for LastValue {
    fn properties(&self) -> KernelProperties {
        self.rows.properties()
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let rows = self.rows.evaluate(&Piece {
            carries: &[],
            ..*piece
        })?;
        if rows.null_count() == 0 || piece.carries.iter().all(Option::is_none) {
            return Ok(take(&piece.args[0], &rows, None)?);
        }
        let mut sources = vec![piece.args[0].as_ref()];
        let (mut rows, mut picks) = (
            rows.as_primitive::<UInt64Type>().iter(),
            Vec::with_capacity(rows.len()),
        );
        for (index, segment) in piece.frames.segments().iter().enumerate() {
            sources.push(
                piece
                    .carry::<ArrayRef>(index)
                    .unwrap_or(&self.null)
                    .as_ref(),
            );
            let pick = |row: Option<u64>| row.map_or((index + 1, 0), |row| (0, row as usize));
            picks.extend(rows.by_ref().take(segment.wanted.len()).map(pick));
        }
        Ok(interleave(&sources, &picks)?)
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        let carries = piece
            .frames
            .segments()
            .iter()
            .enumerate()
            .map(|(index, segment)| {
                let value = last(&piece.args[0], piece.filter, segment.rows.clone())?;
                Ok(value
                    .map(|(_, value)| Arc::new(value) as Carry)
                    .or_else(|| piece.carries.get(index)?.clone()))
            });
        carries.collect()
    }

    fn describe(&self) -> String {
        self.rows.describe()
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        let is_plain = !self.properties().is_slow;
        last_value_scanner(self.null.data_type()).filter(|_| is_plain)
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        Some(Box::new(LastQueue {
            null: Arc::clone(&self.null),
            rows: 0,
            last: None,
        }))
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.rows.prepare(args, filter)
    }

    fn evaluate_parts(&self, _: &Parts) -> Result<Option<Evaluated>> {
        Ok(None)
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let rows = self.rows.evaluate_along(chain, pieces)?;
        rows.iter()
            .map(|rows| Ok(take(&pieces[0].args[0], rows, None)?))
            .collect()
    }
}

#[derive(Debug)]
struct LastQueue {
    null: ArrayRef,
    rows: usize,
    /// How many rows come before the last value, and that value.
    last: Option<(usize, ArrayRef)>,
}

impl FrameQueue for LastQueue {
    fn insert(&mut self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Result<()> {
        if let Some((row, value)) = last(&args[0], filter, 0..args[0].len())? {
            self.last = Some((self.rows + row, value));
        }
        self.rows += args[0].len();
        Ok(())
    }

    fn evict(&mut self, rows: usize) {
        self.rows = self.rows.saturating_sub(rows);
        self.last = self
            .last
            .take()
            .and_then(|(row, value)| Some((row.checked_sub(rows)?, value)));
    }

    fn query(&mut self) -> Result<ArrayRef> {
        Ok(Arc::clone(
            self.last.as_ref().map_or(&self.null, |(_, value)| value),
        ))
    }

    fn size(&self) -> usize {
        self.last
            .as_ref()
            .map_or(0, |(_, value)| value.get_array_memory_size())
    }
}
