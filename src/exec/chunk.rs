//! Columns of equal length, several of which may be one and the same array.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, BooleanBufferBuilder, UInt32Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{FilterBuilder, concat, take};
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryLimit;

use crate::columns::{bytes_held, compacted};

/// Functions that read the same column share it: each operation here runs once for each array.
#[derive(Clone, Debug)]
pub(super) struct Chunk {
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
fn join(parts: Vec<&dyn Array>) -> Result<ArrayRef> {
    const LEAD: usize = 32;
    let lead = match parts[..] {
        [held, next, ..]
            if held.len() < LEAD && next.len() > 16 * LEAD && next.data_type().is_primitive() =>
        {
            next.slice(0, LEAD)
        }
        _ => return Ok(concat(&parts)?),
    };
    let joined = concat(&[&[lead.as_ref()], &parts[..]].concat())?;
    Ok(joined.slice(LEAD, joined.len() - LEAD))
}

/// Whether a copy of any row of this type takes the same few bytes.
pub(super) fn is_flat(kind: &DataType) -> bool {
    kind.is_primitive()
        || matches!(
            kind,
            DataType::Boolean | DataType::Utf8View | DataType::BinaryView
        )
}

pub(super) fn memory_limit(context: &TaskContext) -> Option<usize> {
    match context.memory_pool().memory_limit() {
        MemoryLimit::Finite(limit) => Some(limit),
        _ => None,
    }
}

/// The bytes of the rows in some columns, leaving out those of the arrays that they are slices of.
pub(super) fn bytes_of<'a>(
    columns: impl IntoIterator<Item = &'a ArrayRef, IntoIter: Clone>,
) -> usize {
    let columns = columns.into_iter();
    let is_first = |&(index, column): &(usize, &ArrayRef)| {
        !columns
            .clone()
            .take(index)
            .any(|other| Arc::ptr_eq(other, column))
    };
    let distinct = columns.clone().enumerate().filter(is_first);
    distinct.map(|(_, column)| bytes_held(column)).sum()
}

pub(super) fn unmarked(rows: usize) -> BooleanBufferBuilder {
    let mut marks = BooleanBufferBuilder::new(rows);
    marks.append_n(rows, false);
    marks
}
