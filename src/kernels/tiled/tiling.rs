//! Cuts the fixed frames of a piece into tiles.

use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::datatypes::ArrowNativeType;
use datafusion::common::Result;

use crate::algorithms::simd::WIDEST;
use crate::columns::from_raw_values;
use crate::frames::FrameShape;
use crate::kernels::Parts;

/// So many bytes of rows, with their scratch and their results, stay in the nearest cache.
pub(super) const TILE_BYTES: usize = 8 << 10;

/// Consecutive frames of one partition.
pub(super) struct TilePlace<'a> {
    /// The rows of the frames. They may reach past the partition's ends.
    pub rows: Range<i64>,
    pub frames: usize,
    pub partition: &'a Range<usize>,
    /// Whether the tile before it was of another partition, if there was one.
    pub is_first: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Tiling {
    /// A frame begins `first` rows after its own row, and has `length` rows.
    first: i64,
    pub length: usize,
    /// The most frames in a tile. Unless it is lowered, they are a few times their length.
    pub frames: usize,
}

impl Tiling {
    /// `None` if the partitions are too short.
    pub fn new<T>(parts: &Parts) -> Option<Self> {
        let FrameShape::Fixed { first, length } = parts.frames.shape() else {
            return None;
        };
        // Each partition has its own tiles. Shorter ones share those of the kernel for 64-bit words,
        // which costs less for values that need no widening.
        let least_rows = if size_of::<T>() == size_of::<i64>() {
            128
        } else {
            16
        };
        let count = parts.frames.len();
        (count / parts.frames.segments().len().max(1) >= least_rows + length / 4).then(|| Self {
            first,
            length,
            frames: (TILE_BYTES / size_of::<T>()).max(4 * length).min(count),
        })
    }

    /// The results of all tiles, in the argument's type. `run_tile` appends those of one, using `scratch`
    /// values of memory. If it gives false, there are none.
    pub fn run<T: ArrowNativeType>(
        self,
        parts: &Parts,
        scratch: usize,
        run_tile: &mut dyn FnMut(TilePlace, &mut Vec<T>) -> bool,
    ) -> Result<Option<ArrayRef>> {
        (parts.budget).reserve((parts.frames.len() + scratch) * size_of::<T>())?;
        let mut results = Vec::with_capacity(parts.frames.len() + WIDEST);
        for segment in parts.frames.segments() {
            for from in segment.wanted.clone().step_by(self.frames) {
                let frames = self.frames.min(segment.wanted.end - from);
                let first = from as i64 + self.first;
                let place = TilePlace {
                    rows: first..first + (frames + self.length - 1) as i64,
                    frames,
                    partition: &segment.rows,
                    is_first: from == segment.wanted.start,
                };
                if !run_tile(place, &mut results) {
                    return Ok(None);
                }
            }
        }
        from_raw_values(results, None, parts.parts[0].args[0].data_type()).map(Some)
    }
}
