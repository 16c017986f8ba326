//! Frames from each row to the last, for a function of doubles to which their order does not matter.
//! They are its running results on the rows in reverse.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanBufferBuilder, Float64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::common::Result;

use super::{Parts, RowPartitioning, ScanRows, Scanner};
use crate::columns::{all_but, concat, f64_values, for_each_null};

/// So many rows are turned round at a time, and stay in cache.
const TILE_ROWS: usize = 4096;

/// `None` unless the frames, which go to the last row, begin at the current one.
pub(super) fn scan_in_reverse(
    parts: &Parts,
    mut scanner: Box<dyn Scanner>,
) -> Result<Option<ArrayRef>> {
    if parts
        .frames
        .row_offsets()
        .is_none_or(|offsets| *offsets.start() != 0)
    {
        return Ok(None);
    }
    let (segments, count) = (
        parts.frames.segments(),
        parts.parts.last().map_or(0, |last| last.rows.end),
    );
    parts.budget.reserve(count * size_of::<f64>())?;
    let mut ends = segments
        .iter()
        .map(|segment| segment.rows.end)
        .rev()
        .peekable();
    let (mut results, mut missing) = (vec![0.0; count], Vec::new());
    for part in parts.parts.iter().rev() {
        let (present, mut end) = (part.present(), part.rows.end);
        for values in f64_values(&part.args[0]).rchunks(TILE_ROWS) {
            parts.budget.check()?;
            let (length, start) = (values.len(), end - values.len());
            let nulls = present.as_ref().map(|present| {
                let is_valid = |place| present.is_valid(end - 1 - place - part.rows.start);
                NullBuffer::new(BooleanBuffer::collect_bool(length, is_valid))
            });
            let values = Vec::from_iter(values.iter().copied().rev());
            let mut starts = BooleanBufferBuilder::new(length);
            starts.append_n(length, false);
            while let Some(own) = ends.next_if(|&own| own > start) {
                starts.set_bit(end - own, true);
            }
            let found = scanner.scan(&ScanRows {
                args: &[Arc::new(Float64Array::new(values.into(), nulls))],
                filter: None,
                partitions: &RowPartitioning::Starts(starts.finish()),
                ties: &BooleanBuffer::new_unset(length),
                unread: None,
            })?()?;
            results[start..end].copy_from_slice(f64_values(&found));
            results[start..end].reverse();
            if let Some(nulls) = found.nulls() {
                for_each_null(nulls, 0, length, |place| missing.push(end - 1 - place));
            }
            end = start;
        }
    }
    let all: ArrayRef = Arc::new(Float64Array::new(results.into(), all_but(&missing, count)));
    if parts.frames.len() == count {
        return Ok(Some(all));
    }
    let wanted = Vec::from_iter(
        segments
            .iter()
            .map(|own| all.slice(own.wanted.start, own.wanted.len())),
    );
    concat(&Vec::from_iter(wanted.iter().map(AsRef::as_ref))).map(Some)
}
