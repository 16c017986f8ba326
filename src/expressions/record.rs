//! Columns of data or of states, and the memory that they take.

use std::cell::Cell;
use std::ops::Deref;

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::{concat, take_arrays};
use arrow::datatypes::DataType;
use datafusion::common::{Result, resources_err};

use crate::columns::{bytes_held, compacted};
use crate::kernels::Budget;

/// One column for each field, all equally long.
#[derive(Clone, Debug)]
pub(super) struct RecordColumns(pub Vec<ArrayRef>);

impl Deref for RecordColumns {
    type Target = [ArrayRef];

    fn deref(&self) -> &[ArrayRef] {
        &self.0
    }
}

impl RecordColumns {
    pub fn rows(&self) -> usize {
        self.first().map_or(0, |column| column.len())
    }

    pub fn slice(&self, start: usize, rows: usize) -> Self {
        Self(
            self.iter()
                .map(|column| column.slice(start, rows))
                .collect(),
        )
    }

    pub fn bytes(&self) -> usize {
        self.iter().map(|column| bytes_held(column)).sum()
    }
}

/// A state is fed back again and again, and so would be every buffer of text that it ever met.
pub(super) fn tidied(column: ArrayRef) -> Result<ArrayRef> {
    const MOST_BUFFERS: usize = 16;
    compacted(column, MOST_BUFFERS)
}

/// Whether a value of this type can be as large as its frame.
pub(super) fn can_grow(kind: &DataType) -> bool {
    match kind {
        DataType::Struct(fields) => fields.iter().any(|field| can_grow(field.data_type())),
        _ => !(kind.is_primitive() || matches!(kind, DataType::Boolean | DataType::Null)),
    }
}

/// Moves rows about, within the budget of a piece. What is reserved follows the largest operation
/// so far, since the operands of earlier ones are gone.
pub(super) struct RecordMeter<'a> {
    budget: &'a Budget,
    reserved: Cell<usize>,
}

impl<'a> RecordMeter<'a> {
    /// An operation's operands, temporaries and result, with the earlier levels of a scan.
    const COPIES: usize = 4;

    pub fn new(budget: &'a Budget) -> Self {
        Self {
            budget,
            reserved: Cell::new(0),
        }
    }

    /// Call before making a record of about `bytes` bytes from `like`.
    pub fn expect(&self, like: &RecordColumns, bytes: usize) -> Result<()> {
        if bytes > i32::MAX as usize && like.iter().any(|column| can_grow(column.data_type())) {
            return resources_err!(
                "a recurrence's lists or text would take {bytes} bytes, too many for one Arrow array"
            );
        }
        self.reserve(bytes.saturating_mul(Self::COPIES))
    }

    /// Also fails once the query is cancelled.
    pub fn reserve(&self, wanted: usize) -> Result<()> {
        self.budget.check()?;
        if wanted > self.reserved.get() {
            self.budget.reserve(wanted - self.reserved.get())?;
            self.reserved.set(wanted);
        }
        Ok(())
    }

    pub fn take(&self, record: &RecordColumns, rows: Vec<u32>) -> Result<RecordColumns> {
        self.expect(
            record,
            record
                .bytes()
                .div_ceil(record.rows().max(1))
                .saturating_mul(rows.len()),
        )?;
        Ok(RecordColumns(take_arrays(
            record,
            &UInt32Array::from(rows),
            None,
        )?))
    }

    /// One after another. There must be at least one.
    pub fn concat(&self, records: &[RecordColumns]) -> Result<RecordColumns> {
        self.expect(&records[0], records.iter().map(RecordColumns::bytes).sum())?;
        let column = |index: usize| {
            let parts: Vec<_> = records.iter().map(|record| &*record[index]).collect();
            tidied(concat(&parts)?)
        };
        Ok(RecordColumns(
            (0..records[0].len())
                .map(column)
                .collect::<Result<_, _>>()?,
        ))
    }
}

/// The state from which each frame starts.
pub(super) struct StartStates {
    pub states: RecordColumns,
    /// The row of `states` for each frame. `None` if there is but one.
    pub rows: Option<Vec<u32>>,
}

impl StartStates {
    #[inline]
    pub fn row(&self, frame: usize) -> u32 {
        self.rows.as_ref().map_or(0, |rows| rows[frame])
    }

    pub fn of(
        &self,
        frames: impl Iterator<Item = usize>,
        meter: &RecordMeter,
    ) -> Result<RecordColumns> {
        meter.take(&self.states, frames.map(|frame| self.row(frame)).collect())
    }
}

/// The results of frames, which come in parts and in any order.
pub(super) struct FrameResultParts<'a> {
    meter: &'a RecordMeter<'a>,
    parts: Vec<RecordColumns>,
    /// How many of the first parts have been merged already.
    merged: usize,
    rows: u32,
    bytes: usize,
    places: Vec<u32>,
}

impl<'a> FrameResultParts<'a> {
    /// Parts of one row each are merged before their overhead adds up.
    const LOOSE: usize = 256;

    pub fn new(frames: usize, meter: &'a RecordMeter<'a>) -> Self {
        Self {
            meter,
            parts: Vec::new(),
            merged: 0,
            rows: 0,
            bytes: 0,
            places: vec![0; frames],
        }
    }

    /// Adds `part`, given the frames that it serves and the row that each gets.
    pub fn push(
        &mut self,
        part: RecordColumns,
        frames: impl Iterator<Item = (usize, u32)>,
    ) -> Result<()> {
        for (frame, row) in frames {
            self.places[frame] = self.rows + row;
        }
        self.rows += part.rows() as u32;
        self.bytes += part.bytes();
        self.meter.expect(&part, self.bytes)?;
        self.parts.push(part);
        if self.parts.len() - self.merged == Self::LOOSE {
            let loose = self.parts.split_off(self.merged);
            self.parts.push(self.meter.concat(&loose)?);
            self.merged += 1;
        }
        Ok(())
    }

    /// A row for each frame. At least one part must have been pushed.
    pub fn finish(self) -> Result<RecordColumns> {
        let all = self.meter.concat(&self.parts)?;
        let in_order =
            self.places.len() == all.rows() && self.places.iter().copied().eq(0..self.rows);
        if in_order {
            Ok(all)
        } else {
            self.meter.take(&all, self.places)
        }
    }
}
