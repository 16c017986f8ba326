//! The fastest path: a function of one column of doubles, on long stretches of fixed frames.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::common::Result;

use super::powers::exponentiate;
use super::{Choice, NativeKernel, Words, canonical, values_of};
use crate::algorithms::Chain;
use crate::algorithms::lanes::{Blocks, LANES, MISSING, Packed, is_missing};
use crate::frames::Shape;
use crate::functions::{Call, Carry, Kernel, Needs, Piece, Queue};

/// The kernel of a function of its first argument. Lanes give the bits that single doubles do.
pub(crate) fn laned<P, const K: usize>(function: P, call: &Call) -> Result<Arc<dyn Kernel>>
where
    P: Packed<K> + Debug + Send + Sync + 'static,
{
    let plain = Arc::new(NativeKernel::new(Words::new(function), call)?);
    Ok(match call.shape {
        Shape::Fixed { .. } if !matches!(plain.choice, Choice::Streamed(_)) => {
            Arc::new(Laned::<P, K>(plain))
        }
        _ => plain,
    })
}

/// The `M` results of every frame, and whether all are finite. `None` where lanes would not pay.
pub(crate) fn in_lanes<const K: usize, const M: usize>(
    function: &impl Packed<K, M>,
    piece: &Piece,
    present: Option<&NullBuffer>,
) -> Result<Option<([Vec<f64>; M], bool)>> {
    let (frames, values) = (piece.frames, values_of(&piece.args[0]));
    let count = frames.len();
    let Shape::Fixed { first, length } = frames.shape() else {
        return Ok(None);
    };
    // Each segment pays for all lanes, whether or not it fills them.
    if length.max(16).saturating_mul(frames.segments().len()) > count {
        return Ok(None);
    }
    let width = length * (LANES + 1);
    piece
        .budget
        .reserve((width * (K + M + 1) + count * M) * size_of::<f64>())?;
    let (mut blocks, mut padded, mut finite) = (Blocks::<K, M>::new(length), Vec::new(), true);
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
            let all_finite = blocks.run(function, line, gaps);
            let until = end.min(from + stride);
            for (results, found) in results.iter_mut().zip(&blocks.results) {
                let wanted = &found[(next - from) as usize..(until - from) as usize];
                finite = finite && (all_finite || wanted.iter().all(|result| result.is_finite()));
                results.extend_from_slice(wanted);
            }
            (next, from) = (until, from + stride);
        }
    }
    Ok(Some((results, finite)))
}

#[derive(Debug)]
struct Laned<P, const K: usize>(Arc<NativeKernel<Words<P, K>>>);

impl<P: Packed<K> + Debug + Send + Sync + 'static, const K: usize> Kernel for Laned<P, K> {
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        Ok(self.evaluate_finite(piece)?.0)
    }

    fn evaluate_finite(&self, piece: &Piece) -> Result<(ArrayRef, bool)> {
        if let Choice::Exponentiation(chain) = &self.0.choice {
            return Ok((
                self.evaluate_along(chain, std::slice::from_ref(piece))?
                    .swap_remove(0),
                false,
            ));
        }
        let present = self.0.present(piece.args, piece.filter);
        match in_lanes(&self.0.native.function, piece, present.as_ref())? {
            Some(([results], finite)) => Ok((column(results, finite), finite)),
            None => self.0.evaluate_finite(piece),
        }
    }

    fn shares_chain(&self) -> bool {
        self.0.shares_chain()
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let (piece, function) = (&pieces[0], &self.0.native.function);
        let (values, present) = (
            values_of(&piece.args[0]),
            self.0.present(piece.args, piece.filter),
        );
        let lift = |rows: Range<usize>, steps: &mut Vec<[f64; K]>| {
            steps.extend(
                values[rows.clone()]
                    .iter()
                    .map(|&value| function.lift(value)),
            );
            if let Some(present) = &present {
                for row in (!&present.inner().slice(rows.start, rows.len())).set_indices() {
                    steps[row] = P::IDENTITY;
                }
            }
        };
        let mut results: Vec<Vec<f64>> = pieces
            .iter()
            .map(|piece| Vec::with_capacity(piece.frames.len()))
            .collect();
        exponentiate(
            &self.0.native,
            chain,
            pieces,
            size_of::<[f64; K]>(),
            &lift,
            &mut |index, frames| {
                results[index].extend(
                    frames
                        .unwrap_or(&[P::IDENTITY])
                        .iter()
                        .map(|&frame| function.finish(frame)[0]),
                );
            },
        )?;
        Ok(results
            .into_iter()
            .map(|results| column(results, false))
            .collect())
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
    line.copy_from_slice(values);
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

/// The results as a column, with NULL where one is missing. If all are known to be `finite`, none is.
pub(crate) fn column(mut results: Vec<f64>, finite: bool) -> ArrayRef {
    let mut nulls = None;
    if !finite {
        let mut words = vec![u64::MAX; results.len().div_ceil(64)];
        for (values, word) in results.chunks_mut(64).zip(&mut words) {
            if values.iter().fold(false, |any, value| any | value.is_nan()) {
                for (bit, value) in values.iter_mut().enumerate() {
                    *word ^= (u64::from(is_missing(*value)) << bit).to_le();
                    *value = if is_missing(*value) {
                        0.0
                    } else {
                        canonical(*value)
                    };
                }
            }
        }
        nulls = Some(NullBuffer::new(BooleanBuffer::new(
            words.into(),
            0,
            results.len(),
        )));
    }
    Arc::new(Float64Array::new(
        results.into(),
        nulls.filter(|nulls| nulls.null_count() > 0),
    ))
}
