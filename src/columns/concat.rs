//! Joins the parts of a column into one array, in memory that is linear in the data.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::memory::compacted;

/// A view array with more buffers than this is copied into few.
const MOST_VIEW_BUFFERS: usize = 32;

/// As Arrow's `concat`, but each view array in the result, however nested, has few buffers.
///
/// Arrow's gives the result the buffers of all parts, and its `take` copies that list into each
/// output. Left alone, the lists would grow by the number of batches with each sort.
pub(crate) fn concat(parts: &[&dyn Array]) -> Result<ArrayRef> {
    if parts
        .first()
        .is_none_or(|part| part.data_type().is_primitive())
    {
        return Ok(arrow::compute::concat(parts)?);
    }
    let compact = |part: &&dyn Array| compacted(part.slice(0, part.len()), MOST_VIEW_BUFFERS);
    let parts = parts.iter().map(compact).collect::<Result<Vec<_>>>()?;
    let joined = arrow::compute::concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref)))?;
    compacted(joined, MOST_VIEW_BUFFERS)
}

/// Whether a copy of any row of this type takes the same few bytes.
pub(crate) fn is_flat(kind: &DataType) -> bool {
    kind.is_primitive()
        || matches!(
            kind,
            DataType::Boolean | DataType::Utf8View | DataType::BinaryView
        )
}
