//! Columns of equal length, several of which may be one and the same array.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, UInt32Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{FilterBuilder, concat, take};
use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryLimit;

/// Functions that read the same column share it: each operation here runs once for each array.
#[derive(Clone, Debug)]
pub(super) struct Chunk {
    pub columns: Vec<ArrayRef>,
    pub rows: usize,
}

impl Chunk {
    /// Some columns of consecutive chunks, as one chunk.
    pub fn concat(chunks: &[Chunk], columns: Range<usize>) -> Result<Self> {
        let mut joined: Vec<ArrayRef> = Vec::with_capacity(columns.len());
        for column in columns.clone() {
            let same = |&other: &usize| {
                chunks
                    .iter()
                    .all(|c| Arc::ptr_eq(&c.columns[other], &c.columns[column]))
            };
            joined.push(match (columns.start..column).find(same) {
                Some(other) => Arc::clone(&joined[other - columns.start]),
                None => concat(
                    &chunks
                        .iter()
                        .map(|c| c.columns[column].as_ref())
                        .collect::<Vec<_>>(),
                )?,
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
            Ok(compacted(predicate.filter(column)?))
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

/// A view array keeps every buffer that it was ever cut from. This lets them go.
pub(super) fn compacted(column: ArrayRef) -> ArrayRef {
    match column.data_type() {
        DataType::Utf8View => Arc::new(column.as_string_view().gc()),
        DataType::BinaryView => Arc::new(column.as_binary_view().gc()),
        _ => column,
    }
}

pub(super) fn memory_limit(context: &TaskContext) -> Option<usize> {
    match context.memory_pool().memory_limit() {
        MemoryLimit::Finite(limit) => Some(limit),
        _ => None,
    }
}

/// The bytes of the rows in some columns, leaving out those of the arrays that they are slices of.
pub(super) fn bytes_of<'a>(columns: impl IntoIterator<Item = &'a ArrayRef>) -> usize {
    let mut seen: Vec<&ArrayRef> = Vec::new();
    let mut bytes = 0;
    for column in columns {
        if !seen.iter().any(|other| Arc::ptr_eq(other, column)) {
            seen.push(column);
            bytes += column_bytes(column.as_ref());
        }
    }
    bytes
}

fn column_bytes(column: &dyn Array) -> usize {
    const VIEW: usize = size_of::<u128>();
    let rows = column.len();
    match column.data_type() {
        kind if kind.is_primitive() => rows * kind.primitive_width().unwrap_or(1),
        DataType::Utf8View => rows * VIEW + column.as_string_view().total_buffer_bytes_used(),
        DataType::BinaryView => rows * VIEW + column.as_binary_view().total_buffer_bytes_used(),
        DataType::List(_) => {
            let list = column.as_list::<i32>();
            let (first, last) = (list.offsets()[0] as usize, list.offsets()[rows] as usize);
            rows * size_of::<i32>() + column_bytes(&list.values().slice(first, last - first))
        }
        DataType::Struct(_) => bytes_of(column.as_struct().columns()),
        _ => column
            .to_data()
            .get_slice_memory_size()
            .unwrap_or_else(|_| column.get_buffer_memory_size()),
    }
}
