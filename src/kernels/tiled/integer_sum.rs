//! `sum` of 64-bit integers over `ROWS` frames. Integers are exact, so the row that leaves may be subtracted.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::reader::RowReader;
use super::tiling::Tiling;
use super::with_tiles;
use crate::algebra::number::{Prefetcher, with_widest_vectors};
use crate::kernels::{Call, Kernel, Parts};

/// `inner`, which is `sum` of BIGINT or with `is_unsigned` of BIGINT UNSIGNED, with a faster way for
/// values so small that no frame can overflow.
pub(in crate::kernels) fn with_tiled_sum(
    inner: Arc<dyn Kernel>,
    is_unsigned: bool,
    call: &Call,
) -> Arc<dyn Kernel> {
    match is_unsigned {
        true => with_tiles(inner, &DataType::UInt64, call, sums::<true>),
        false => with_tiles(inner, &DataType::Int64, call, sums::<false>),
    }
}

fn sums<const UNSIGNED: bool>(parts: &Parts) -> Result<Option<ArrayRef>> {
    let Some(tiling @ Tiling { length, frames, .. }) = Tiling::new::<i64>(parts) else {
        return Ok(None);
    };
    // Values must lie in a range of this size, which starts at 0 or has 0 in its middle.
    let size = 1_i64 << (i64::MAX / length as i64).ilog2();
    let shift = if UNSIGNED { 0 } else { size / 2 };
    let mut reader = RowReader::new(parts, 0_i64);
    tiling.run(parts, frames + length, &mut |place, results| {
        let (tile, longest_gap) = reader.read(place.rows, place.partition, place.frames);
        let rows = &tile.rows[..tile.frames + length - 1];
        let (earlier, entering) = rows.split_at(length - 1);
        let (bits, mut sum) = with_widest_vectors(
            #[inline(always)]
            || {
                let bits = rows
                    .iter()
                    .fold(0, |bits, value| bits | value.wrapping_add(shift));
                (bits, earlier.iter().copied().fold(0, i64::wrapping_add))
            },
        );
        let mut upcoming = Prefetcher::new(tile.upcoming, size_of::<i64>());
        let mut leaving = 0;
        results.extend(entering.iter().zip(rows).map(move |(&new, &oldest)| {
            upcoming.advance();
            sum = sum.wrapping_add(new.wrapping_sub(leaving));
            leaving = oldest;
            sum
        }));
        longest_gap < length && (0..size).contains(&bits)
    })
}
