//! The fastest path: a function of one column of doubles, on long stretches of fixed frames.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::common::Result;
use pulp::Arch;

use super::{Choice, Native, NativeKernel, canonical, values_of};
use crate::algorithms::lanes::{Blocks, LANES, MISSING, Packed, is_missing};
use crate::frames::Shape;
use crate::functions::{Call, Carry, Kernel, Needs, Piece, Queue};

/// As [`native`](super::native), with the same bits. `native` must read its first argument as it
/// is, and finish the identity as it does an empty frame.
pub(crate) fn laned<N, const K: usize>(native: N, call: &Call) -> Result<Arc<dyn Kernel>>
where
    N: Native<Value = f64, Recurrence: Packed<K>>,
{
    let plain = Arc::new(NativeKernel::new(native, call)?);
    Ok(match plain.choice {
        Choice::Pivoted(Shape::Fixed { .. }) => Arc::new(Laned::<N, K>(plain)),
        _ => plain,
    })
}

#[derive(Debug)]
struct Laned<N, const K: usize>(Arc<NativeKernel<N>>);

impl<N: Native<Value = f64, Recurrence: Packed<K>>, const K: usize> Kernel for Laned<N, K> {
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let (frames, native) = (piece.frames, &self.0.native);
        let count = frames.len();
        // Each segment pays for all lanes, whether or not it fills them.
        let worthwhile =
            |length: usize| length.max(4).saturating_mul(frames.segments().len() * 2) <= count;
        let Shape::Fixed { first, length } = frames.shape() else {
            return self.0.evaluate(piece);
        };
        if !worthwhile(length) {
            return self.0.evaluate(piece);
        }
        piece
            .budget
            .reserve(length * (LANES + 1) * (K + 2) * size_of::<f64>())?;
        let (values, present) = (
            values_of(&piece.args[0]),
            self.0.present(piece.args, piece.filter),
        );
        let finish = |step| native.finish(Some(&step)).map_or(MISSING, canonical);
        let mut blocks = Blocks::<K>::new(length);
        let mut line = vec![0.0; length * (LANES + 1)];
        let mut results = Vec::with_capacity(count);
        let (block, stride) = (length as i64, (length * LANES) as i64);
        for segment in frames.segments() {
            // Where the wanted frames have their last rows, as if the partition had no ends.
            let mut next = segment.wanted.start as i64 + first + block - 1;
            let end = next + segment.wanted.len() as i64;
            let origin = segment.rows.start as i64 - segment.skipped as i64;
            let mut from = next - (next - origin).rem_euclid(block) - block;
            while next < end {
                fill(&mut line, from, values, present.as_ref(), &segment.rows);
                blocks.run(native.recurrence(), finish, &mut line);
                let until = end.min(from + block + stride);
                results.extend_from_slice(&line[(next - from) as usize..(until - from) as usize]);
                (next, from) = (until, from + stride);
            }
        }
        Ok(column(results))
    }

    fn describe(&self) -> String {
        self.0.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.0.prepare(args, filter)
    }

    fn needs(&self) -> Needs {
        self.0.needs()
    }

    fn reads_filter(&self) -> bool {
        true
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        self.0.absorb(piece)
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn Queue>> {
        Arc::clone(&self.0).queue()
    }
}

/// Copies the rows from `from` on into `line`. Those outside `rows`, or not present, are missing.
fn fill(
    line: &mut [f64],
    from: i64,
    values: &[f64],
    present: Option<&NullBuffer>,
    rows: &Range<usize>,
) {
    let place = |row: usize| (row as i64 - from).clamp(0, line.len() as i64) as usize;
    let (start, end) = (place(rows.start), place(rows.end));
    line[..start].fill(MISSING);
    line[end..].fill(MISSING);
    if start == end {
        return;
    }
    let (line, first) = (&mut line[start..end], (from + start as i64) as usize);
    let values = &values[first..first + line.len()];
    Arch::new().dispatch(
        #[inline(always)]
        || {
            for (slot, &value) in line.iter_mut().zip(values) {
                *slot = canonical(value);
            }
        },
    );
    if let Some(present) = present {
        let words = present
            .inner()
            .inner()
            .bit_chunks(present.offset() + first, line.len());
        for (slots, word) in line.chunks_mut(64).zip(words.iter_padded()) {
            let mut absent = !word & (u64::MAX >> (64 - slots.len()));
            while absent != 0 {
                slots[absent.trailing_zeros() as usize] = MISSING;
                absent &= absent - 1;
            }
        }
    }
}

fn column(results: Vec<f64>) -> ArrayRef {
    let words: Vec<u64> = Arch::new().dispatch(
        #[inline(always)]
        || {
            let mut words = Vec::with_capacity(results.len().div_ceil(64));
            for values in results.chunks(64) {
                let mut word = u64::MAX;
                if values
                    .iter()
                    .fold(false, |any, &value| any | is_missing(value))
                {
                    for (bit, &value) in values.iter().enumerate() {
                        word ^= u64::from(is_missing(value)) << bit;
                    }
                }
                words.push(word.to_le());
            }
            words
        },
    );
    let nulls = NullBuffer::new(BooleanBuffer::new(words.into(), 0, results.len()));
    Arc::new(Float64Array::new(
        results.into(),
        Some(nulls).filter(|nulls| nulls.null_count() > 0),
    ))
}
