//! The kernel of `fill_forward(x)`, for values of any type.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt64Array, new_null_array};
use arrow::buffer::NullBuffer;
use arrow::compute::{interleave, take};
use arrow::datatypes::UInt64Type;
use datafusion::common::{Result, ScalarValue};

use super::navigation::{EdgeRow, KeptValue, value_scanner};
use super::scalar::{ArrowAdapter, scalar_kernel};
use super::{
    Algorithm, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece, Scanner,
};
use crate::algebra::combinators::{Merge, Merging};
use crate::algorithms::Chain;

pub(crate) fn fill_forward_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    Ok(Arc::new(LastValue {
        rows: scalar_kernel(LastRow(Merging::new(Newer)), call)?,
        null: new_null_array(&call.result, 1),
        algorithm: call.settings.algorithm,
    }))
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
    algorithm: Algorithm,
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
        value_scanner(KeptValue::LastPresent, self.null.data_type()).filter(|_| is_plain)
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

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let edge = EdgeRow {
            is_last: true,
            skips_nulls: true,
        };
        match (self.algorithm, parts.frames.row_offsets()) {
            (Algorithm::Auto, Some(offsets)) => edge.values(parts, offsets),
            _ => Ok(None),
        }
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
