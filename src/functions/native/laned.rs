//! The fastest path: a function of one column of doubles, on long stretches of fixed frames.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::common::Result;
use pulp::Arch;

use super::powers::exponentiate;
use super::{Choice, Native, NativeKernel, StepOf, canonical, values_of};
use crate::Recurrence;
use crate::algorithms::Chain;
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
    Ok(match call.shape {
        Shape::Fixed { .. } if !matches!(plain.choice, Choice::Streamed(_)) => {
            Arc::new(Laned::<N, K>(plain))
        }
        _ => plain,
    })
}

/// The `M` results of every frame, as columns. `None` where lanes would not pay.
pub(crate) fn in_lanes<R: Packed<K>, const K: usize, const M: usize>(
    recurrence: &R,
    finish: impl Fn(R::Step) -> [f64; M] + Copy,
    piece: &Piece,
    present: Option<&NullBuffer>,
) -> Result<Option<[Vec<f64>; M]>> {
    let (frames, values) = (piece.frames, values_of(&piece.args[0]));
    let count = frames.len();
    let Shape::Fixed { first, length } = frames.shape() else {
        return Ok(None);
    };
    // Each segment pays for all lanes, whether or not it fills them.
    if length.max(4).saturating_mul(frames.segments().len() * 2) > count {
        return Ok(None);
    }
    let width = length * (LANES + 1);
    piece
        .budget
        .reserve((width * (K + 2) + count * M) * size_of::<f64>())?;
    let (mut blocks, mut padded) = (Blocks::<K>::new(length), Vec::new());
    let mut results = [(); M].map(|()| Vec::with_capacity(count));
    let (block, stride) = (length as i64, (length * LANES) as i64);
    for segment in frames.segments() {
        // Where the wanted frames have their last rows, as if the partition had no ends.
        let mut next = segment.wanted.start as i64 + first + block - 1;
        let end = next + segment.wanted.len() as i64;
        let origin = segment.rows.start as i64 - segment.skipped as i64;
        let mut from = next - (next - origin).rem_euclid(block);
        while next < end {
            let inside = from - block >= segment.rows.start as i64
                && from + stride <= segment.rows.end as i64;
            let gaps = !inside || present.is_some();
            let line = if gaps {
                padded.resize(width, 0.0);
                fill(&mut padded, from - block, values, present, &segment.rows);
                &padded
            } else {
                &values[(from - block) as usize..]
            };
            blocks.run(recurrence, finish, line, gaps);
            let until = end.min(from + stride);
            for (index, results) in results.iter_mut().enumerate() {
                blocks.read(
                    index,
                    (next - from) as usize..(until - from) as usize,
                    results,
                );
            }
            (next, from) = (until, from + stride);
        }
    }
    Ok(Some(results))
}

#[derive(Debug)]
struct Laned<N, const K: usize>(Arc<NativeKernel<N>>);

impl<N: Native<Value = f64, Recurrence: Packed<K>>, const K: usize> Laned<N, K> {
    #[inline(always)]
    fn finish(&self, frame: Option<&StepOf<N>>) -> f64 {
        self.0.native.finish(frame).map_or(MISSING, canonical)
    }
}

impl<N: Native<Value = f64, Recurrence: Packed<K>>, const K: usize> Kernel for Laned<N, K> {
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        if let Choice::Exponentiation(chain) = &self.0.choice {
            return Ok(self
                .evaluate_along(chain, std::slice::from_ref(piece))?
                .swap_remove(0));
        }
        let (recurrence, present) = (
            self.0.native.recurrence(),
            self.0.present(piece.args, piece.filter),
        );
        match in_lanes(
            recurrence,
            #[inline(always)]
            |step| [self.finish(Some(&step))],
            piece,
            present.as_ref(),
        )? {
            Some([results]) => Ok(column(results)),
            None => self.0.evaluate(piece),
        }
    }

    fn shares_chain(&self) -> bool {
        self.0.shares_chain()
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let (piece, recurrence) = (&pieces[0], self.0.native.recurrence());
        let (values, present) = (
            values_of(&piece.args[0]),
            self.0.present(piece.args, piece.filter),
        );
        let lift = |rows: Range<usize>, steps: &mut Vec<StepOf<N>>| {
            steps.extend(
                values[rows.clone()]
                    .iter()
                    .map(|&value| recurrence.lift(value)),
            );
            if let Some(present) = &present {
                for row in (!&present.inner().slice(rows.start, rows.len())).set_indices() {
                    steps[row] = <N::Recurrence>::IDENTITY;
                }
            }
        };
        let mut results: Vec<Vec<f64>> = pieces
            .iter()
            .map(|piece| Vec::with_capacity(piece.frames.len()))
            .collect();
        exponentiate(
            recurrence,
            chain,
            pieces,
            size_of::<StepOf<N>>(),
            &lift,
            &mut |index, frames| match frames {
                Some(frames) => Arch::new().dispatch(
                    #[inline(always)]
                    || results[index].extend(frames.iter().map(|frame| self.finish(Some(frame)))),
                ),
                None => results[index].push(self.finish(None)),
            },
        )?;
        Ok(results.into_iter().map(column).collect())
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

/// The results as a column, with NULL where one is missing.
pub(crate) fn column(results: Vec<f64>) -> ArrayRef {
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
