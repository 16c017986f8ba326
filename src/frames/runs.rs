//! Runs of equal keys: partitions, and groups of peers.

use std::ops::Range;

use arrow::array::ArrayRef;
use datafusion::common::Result;

/// The runs of neighbouring rows that are equal in every column.
pub(crate) fn runs(columns: &[ArrayRef], rows: usize) -> Result<Vec<Range<usize>>> {
    if columns.is_empty() {
        return Ok((rows > 0).then_some(0..rows).into_iter().collect());
    }
    Ok(arrow::compute::partition(columns)?.ranges())
}
