//! `min` and `max` of numbers, dates and times over `ROWS` frames, in lanes as narrow as their values.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::reader::RowReader;
use super::tile_extremum::{TileExtremum, Value, extreme};
use super::tiling::{TILE_BYTES, Tiling};
use super::with_tiles;
use crate::algorithms::simd::FrameTile;
use crate::kernels::{Call, Kernel, Parts};

/// The results of a piece, unless another kernel must run it.
type Extremes = fn(&Parts) -> Result<Option<ArrayRef>>;

/// `inner`, which is `max` or without `greatest` `min` of a `kind`, with a faster way if `call` allows it.
pub(crate) fn with_tiled_extremum(
    inner: Arc<dyn Kernel>,
    greatest: bool,
    kind: &DataType,
    call: &Call,
) -> Arc<dyn Kernel> {
    let extremes = match greatest {
        true => extremes_of::<true>(kind),
        false => extremes_of::<false>(kind),
    };
    match extremes {
        Some(extremes) => with_tiles(inner, kind, call, extremes),
        None => inner,
    }
}

fn extremes_of<const GREATEST: bool>(kind: &DataType) -> Option<Extremes> {
    use DataType::*;
    Some(match kind {
        Int8 => extremes::<i8, GREATEST>,
        Int16 => extremes::<i16, GREATEST>,
        Int32 | Date32 | Time32(_) => extremes::<i32, GREATEST>,
        Int64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..) => {
            extremes::<i64, GREATEST>
        }
        UInt8 => extremes::<u8, GREATEST>,
        UInt16 => extremes::<u16, GREATEST>,
        UInt32 => extremes::<u32, GREATEST>,
        UInt64 => extremes::<u64, GREATEST>,
        Float32 => extremes::<f32, GREATEST>,
        Float64 => extremes::<f64, GREATEST>,
        _ => return None,
    })
}

fn extremes<T: Value, const GREATEST: bool>(parts: &Parts) -> Result<Option<ArrayRef>> {
    let Some(tiling @ Tiling { length, frames, .. }) = Tiling::new::<T>(parts) else {
        return Ok(None);
    };
    if length > 2 * TILE_BYTES / size_of::<T>() {
        return of_long_frames::<T, GREATEST>(parts, tiling);
    }
    let mut reader = RowReader::new(parts, absent::<T>(GREATEST));
    let mut algorithm = TileExtremum::<T, GREATEST>::new(length, frames);
    tiling.run(parts, algorithm.scratch(), &mut |place, results| {
        let (tile, longest_gap) = reader.read(place.rows, place.partition, place.frames);
        let before = results.len();
        algorithm.run(tile, results);
        longest_gap < length
            && (GREATEST || longest_gap == 0 || !has_absent(&results[before..], GREATEST))
    })
}

/// A tile of long frames would not stay in cache. But most of its rows are in all its frames, so
/// their extreme stands for them. It is found from that of each block of rows, and is often the result
/// of the whole tile.
fn of_long_frames<T: Value, const GREATEST: bool>(
    parts: &Parts,
    mut tiling: Tiling,
) -> Result<Option<ArrayRef>> {
    let block = TILE_BYTES / 2 / size_of::<T>();
    tiling.frames = block;
    // A tile's first frame is a block that its later frames lose, some shared blocks, and the rest.
    let (shared, rest) = (tiling.length / block - 1, tiling.length % block);
    let mut reader = RowReader::new(parts, absent::<T>(GREATEST));
    let mut algorithm = TileExtremum::<T, GREATEST>::new(block + 1 + rest, block);
    let (mut blocks, mut rows) = (Vec::new(), Vec::new());
    tiling.run(
        parts,
        algorithm.scratch() + shared,
        &mut |place, results| {
            let span = |number: usize, count: usize| {
                let start = place.rows.start + (number * block) as i64;
                start..start + count as i64
            };
            let mut of_block = |number: usize| {
                let (tile, _) = reader.read(span(number, block), place.partition, 0);
                extreme(&tile.rows[..block], GREATEST)
            };
            // `blocks` ends with the extremes of the tile's blocks, and of the two that its last frame reaches.
            if place.is_first {
                blocks = Vec::from_iter((0..shared + 2).map(&mut of_block));
            }
            blocks.push(of_block(shared + 2));
            let own = &blocks[blocks.len() - (shared + 3)..];
            let middle = extreme(&own[1..=shared], GREATEST);
            let overall = extreme(
                &[own[0], middle, own[shared + 1], own[shared + 2]],
                GREATEST,
            );
            let before = results.len();
            if overall.key() == middle.key() {
                results.resize(before + place.frames, middle);
                return middle != absent(GREATEST);
            }
            let (head, head_gap) = reader.read(span(0, block), place.partition, 0);
            rows.clear();
            rows.extend_from_slice(&head.rows[..block]);
            rows.push(middle);
            let (tail, tail_gap) = reader.read(span(shared + 1, rest + block), place.partition, 0);
            rows.extend_from_slice(tail.rows);
            let tile = FrameTile {
                frames: place.frames,
                rows: &rows,
                upcoming: tail.upcoming,
            };
            algorithm.run(tile, results);
            let skips = head_gap + tail_gap > 0 || middle == absent(GREATEST);
            !skips || !has_absent(&results[before..], GREATEST)
        },
    )
}

/// What stands for a row that is not in the frame.
fn absent<T: Value>(greatest: bool) -> T {
    if greatest { T::LEAST } else { T::GREATEST }
}

/// Whether a frame may be empty. In a minimum, it may also have nothing but NaN, which is greater still.
fn has_absent<T: Value>(results: &[T], greatest: bool) -> bool {
    let (farthest, absent) = (
        extreme(results, !greatest).key(),
        absent::<T>(greatest).key(),
    );
    if greatest {
        farthest <= absent
    } else {
        farthest >= absent
    }
}
