//! Shortcuts for `ROWS` frames over one column of numbers, which read it a tile at a time as it is stored.
//!
//! They serve long partitions in which no frame is empty, and leave all else to the general kernel.

mod extremum;
mod integer_sum;
mod reader;
mod tile_extremum;
mod tiling;

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::shortcut::with_shortcut;
use super::{Algorithm, Call, Kernel, Parts};
use crate::frames::FrameShape;

pub(crate) use extremum::with_tiled_extremum;
pub(super) use integer_sum::with_tiled_sum;

/// `inner`, a function of one argument of type `kind`, with `tiled` as its shortcut if `call` allows one.
fn with_tiles(
    inner: Arc<dyn Kernel>,
    kind: &DataType,
    call: &Call,
    tiled: fn(&Parts) -> Result<Option<ArrayRef>>,
) -> Arc<dyn Kernel> {
    let (FrameShape::Fixed { .. }, Algorithm::Auto) = (call.shape, call.settings.algorithm) else {
        return inner;
    };
    // The kernels of doubles and of `i64` also read the batches as they came.
    let is_word = kind.primitive_width() == Some(size_of::<i64>()) && *kind != DataType::UInt64;
    with_shortcut(Arc::clone(&inner), move |parts| match tiled(parts)? {
        None if is_word => Ok(inner.evaluate_parts(parts)?.map(|found| found.column)),
        found => Ok(found),
    })
}
