//! `min` and `max` of 32-bit values over `ROWS` frames, without widening them.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::datatypes::DataType;
use datafusion::common::{Result, internal_err};

use super::{
    Algorithm, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece, Scanner,
    evaluate_each,
};
use crate::algebra::number::with_widest_vectors;
use crate::algorithms::Chain;
use crate::algorithms::simd::StridedMax;
use crate::columns::{fill_nulls, from_raw_values, raw_values};
use crate::frames::FrameShape;

/// A tile has this many frames, or a few times their length if that is more.
const TILE_FRAMES: usize = 2048;

/// The key of a row that is skipped, or lies outside its partition.
const ABSENT: i32 = i32::MIN;

/// `wide`, which is `max` or without `greatest` `min`, with a faster way if `call` allows it.
pub(crate) fn with_narrow_lanes(
    wide: Arc<dyn Kernel>,
    greatest: bool,
    call: &Call,
) -> Arc<dyn Kernel> {
    use DataType::{Date32, Float32, Int32, Time32, UInt32};
    let kind = call.types[0].clone();
    let is_narrow = matches!(kind, Int32 | UInt32 | Float32 | Date32 | Time32(_));
    let is_fixed = matches!(call.shape, FrameShape::Fixed { .. });
    if !is_narrow || !is_fixed || kind != call.result || call.settings.algorithm != Algorithm::Auto
    {
        return wide;
    }
    let keys = Keys {
        of_floats: kind == Float32,
        flipped: if kind == UInt32 { i32::MIN } else { 0 } ^ if greatest { 0 } else { -1 },
    };
    Arc::new(NarrowExtremum { wide, keys, kind })
}

/// Between values and the integers whose maximum stands for the wanted extreme.
#[derive(Clone, Copy)]
struct Keys {
    /// Then NaN is greatest, and `-0.0` is below `0.0`.
    of_floats: bool,
    /// The bits to flip: all for a minimum, and the first for unsigned values.
    flipped: i32,
}

/// Between the bits of a float and an integer that sorts as the float does, either way.
#[inline(always)]
fn sortable(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

impl Keys {
    fn encode(self, values: &[i32], keys: &mut [i32]) {
        const NAN: i32 = f32::NAN.to_bits().cast_signed();
        const INFINITY: i32 = f32::INFINITY.to_bits().cast_signed();
        let pairs = keys.iter_mut().zip(values);
        with_widest_vectors(
            #[inline(always)]
            move || match self.of_floats {
                true => pairs.for_each(|(key, &bits)| {
                    let is_nan = bits & i32::MAX > INFINITY;
                    *key = (if is_nan { NAN } else { sortable(bits) }) ^ self.flipped;
                }),
                false => pairs.for_each(|(key, &bits)| *key = bits ^ self.flipped),
            },
        );
    }

    /// Appends the value of the greater of each two keys.
    fn decode(self, [early, late]: [&[i32]; 2], values: &mut Vec<i32>) {
        with_widest_vectors(
            #[inline(always)]
            move || {
                values.extend(early.iter().zip(late).map(move |(&early, &late)| {
                    let bits = early.max(late) ^ self.flipped;
                    if self.of_floats { sortable(bits) } else { bits }
                }));
            },
        );
    }
}

/// Whether the greater of any two keys is [`ABSENT`], so that their frame may be empty.
fn any_absent([early, late]: [&[i32]; 2]) -> bool {
    let each = early
        .iter()
        .zip(late)
        .map(|(&early, &late)| early.max(late));
    with_widest_vectors(
        #[inline(always)]
        || each.fold(i32::MAX, i32::min) == ABSENT,
    )
}

struct BatchValues {
    rows: Range<usize>,
    values: ScalarBuffer<i32>,
    present: Option<NullBuffer>,
}

struct NarrowExtremum {
    /// It serves short partitions, and pieces in which a frame may be empty.
    wide: Arc<dyn Kernel>,
    keys: Keys,
    kind: DataType,
}

impl NarrowExtremum {
    /// Sets `keys` to those of the rows from `first` on, of which only those in `partition` count.
    /// Says whether any may be absent, and gives the values that follow them in their batch.
    fn read<'a>(
        &self,
        batches: &'a [BatchValues],
        first: i64,
        partition: &Range<usize>,
        keys: &mut [i32],
    ) -> (bool, &'a [i32]) {
        let inside = |row: i64| row.clamp(partition.start as i64, partition.end as i64) as usize;
        let (mut row, end) = (inside(first), inside(first + keys.len() as i64));
        let (mut skips, mut upcoming) = (end - row < keys.len(), &[][..]);
        if skips {
            keys.fill(ABSENT);
        }
        let mut batches = batches[batches.partition_point(|batch| batch.rows.end <= row)..].iter();
        while row < end
            && let Some(batch) = batches.next()
        {
            let (from, count) = (row - batch.rows.start, end.min(batch.rows.end) - row);
            let keys = &mut keys[(row as i64 - first) as usize..][..count];
            self.keys.encode(&batch.values[from..], keys);
            if let Some(present) = &batch.present {
                fill_nulls(present, from, ABSENT, keys);
            }
            (row, upcoming) = (row + count, &batch.values[from + count..]);
            skips |= batch.present.is_some();
        }
        (skips, upcoming)
    }

    /// `None` where the wide kernel must run.
    fn in_lanes(&self, parts: &Parts) -> Result<Option<ArrayRef>> {
        /// A partition costs as much as so many frames, besides the rows that lead up to its first.
        const OVERHEAD: usize = 64;
        let (segments, count) = (parts.frames.segments(), parts.frames.len());
        let FrameShape::Fixed { first, length } = parts.frames.shape() else {
            return Ok(None);
        };
        if length.saturating_add(OVERHEAD) > 4 * count / segments.len().max(1) {
            return Ok(None);
        }
        let tile = TILE_FRAMES.max(4 * length).min(count);
        (parts.budget).reserve((count + 2 * (tile + length)) * size_of::<i32>())?;
        let batches = Vec::from_iter(parts.parts.iter().map(|part| BatchValues {
            rows: part.rows.clone(),
            values: raw_values(&part.args[0]),
            present: part.present(),
        }));
        let (mut algorithm, mut results) =
            (StridedMax::new(length, tile), Vec::with_capacity(count));
        for segment in segments {
            for from in segment.wanted.clone().step_by(tile) {
                let frames = tile.min(segment.wanted.end - from);
                let rows = algorithm.rows(frames);
                let (skips, upcoming) =
                    self.read(&batches, from as i64 + first, &segment.rows, rows);
                let keys = algorithm.run(frames, upcoming);
                if skips && any_absent(keys) {
                    return Ok(None);
                }
                self.keys.decode(keys, &mut results);
            }
        }
        from_raw_values(results, None, &self.kind).map(Some)
    }
}

impl fmt::Debug for NarrowExtremum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.wide.fmt(f)
    }
}

impl Kernel for NarrowExtremum {
    fn properties(&self) -> KernelProperties {
        self.wide.properties()
    }

    fn describe(&self) -> String {
        self.wide.describe()
    }

    fn prepare(&self, mut args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        args.truncate(1);
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let args = &self.wide.prepare(piece.args.to_vec(), piece.filter)?;
        self.wide.evaluate(&Piece { args, ..*piece })
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        Ok(self.in_lanes(parts)?.map(Evaluated::from))
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn absorb(&self, _: &Piece) -> Result<Vec<Option<Carry>>> {
        internal_err!("a fixed frame has no carry")
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        None
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        // The queue of `wide` would need its prepared columns, and these are not prepared.
        None
    }
}
