//! Columns of equal length, several of which may be one and the same array.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, BooleanBufferBuilder, UInt32Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{FilterBuilder, take};
use datafusion::common::Result;

use crate::columns::{compacted, concat};

/// Functions that read the same column share it: each operation here runs once for each array.
#[derive(Clone, Debug)]
pub(crate) struct Chunk {
    pub columns: Vec<ArrayRef>,
    pub rows: usize,
}

impl Chunk {
    /// Some columns of consecutive chunks, as one chunk.
    pub fn concat(chunks: &[Chunk], columns: Range<usize>) -> Result<Self> {
        Self::combine(chunks, columns, join)
    }

    /// The same, with each column made of its parts by `join`.
    pub fn combine(
        chunks: &[Chunk],
        columns: Range<usize>,
        join: impl Fn(Vec<&dyn Array>) -> Result<ArrayRef>,
    ) -> Result<Self> {
        let mut joined: Vec<ArrayRef> = Vec::with_capacity(columns.len());
        for column in columns.clone() {
            let same = |&other: &usize| {
                chunks
                    .iter()
                    .all(|c| Arc::ptr_eq(&c.columns[other], &c.columns[column]))
            };
            joined.push(match (columns.start..column).find(same) {
                Some(other) => Arc::clone(&joined[other - columns.start]),
                None => join(chunks.iter().map(|c| c.columns[column].as_ref()).collect())?,
            });
        }
        Ok(Self {
            columns: joined,
            rows: chunks.iter().map(|chunk| chunk.rows).sum(),
        })
    }

    /// Some rows of consecutive chunks, without a copy. There is one chunk at least.
    pub fn slices(chunks: &[Chunk], rows: Range<usize>) -> Result<Vec<Self>> {
        let (mut slices, mut start) = (Vec::new(), 0);
        for chunk in chunks {
            let local = |row: usize| row.saturating_sub(start).min(chunk.rows);
            let (from, length) = (local(rows.start), local(rows.end) - local(rows.start));
            if length == chunk.rows {
                slices.push(chunk.clone());
            } else if length > 0 {
                slices.push(chunk.map(length, |column| Ok(column.slice(from, length)))?);
            }
            start += chunk.rows;
        }
        if let ([], [first, ..]) = (&slices[..], chunks) {
            slices.push(first.map(0, |column| Ok(column.slice(0, 0)))?);
        }
        Ok(slices)
    }

    pub fn take(&self, rows: &UInt32Array) -> Result<Self> {
        self.map(rows.len(), |column| Ok(take(column, rows, None)?))
    }

    /// The marked rows, in memory of their own.
    pub fn filter(&self, kept: BooleanBuffer) -> Result<Self> {
        let predicate = FilterBuilder::new(&BooleanArray::new(kept, None))
            .optimize()
            .build();
        self.map(predicate.count(), |column| {
            compacted(predicate.filter(column)?, 0)
        })
    }

    fn map(&self, rows: usize, change: impl Fn(&ArrayRef) -> Result<ArrayRef>) -> Result<Self> {
        let mut columns: Vec<ArrayRef> = Vec::with_capacity(self.columns.len());
        for (index, column) in self.columns.iter().enumerate() {
            columns.push(
                match self.columns[..index]
                    .iter()
                    .position(|other| Arc::ptr_eq(other, column))
                {
                    Some(other) => Arc::clone(&columns[other]),
                    None => change(column)?,
                },
            );
        }
        Ok(Self { columns, rows })
    }
}

/// AMD processors copy four times slower to a place that is just past the source's within a page,
/// which is where a few held rows put the batches that follow. So those get some rows before them.
pub(super) fn join(parts: Vec<&dyn Array>) -> Result<ArrayRef> {
    const LEAD: usize = 32;
    let lead = match parts[..] {
        [held, next, ..]
            if held.len() < LEAD && next.len() > 16 * LEAD && next.data_type().is_primitive() =>
        {
            next.slice(0, LEAD)
        }
        _ => return concat(&parts),
    };
    let joined = concat(&[&[lead.as_ref()], &parts[..]].concat())?;
    Ok(joined.slice(LEAD, joined.len() - LEAD))
}

/// A bitmap of so many rows, none of them set.
pub(crate) fn unmarked(rows: usize) -> BooleanBufferBuilder {
    let mut marks = BooleanBufferBuilder::new(rows);
    marks.append_n(rows, false);
    marks
}
