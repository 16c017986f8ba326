//! The fastest path: a function of one column of doubles, on fixed frames or whole partitions.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::common::Result;

use super::input::SimdInput;
use super::{Words, is_finite};
use crate::algorithms::Chain;
use crate::algorithms::lanes::{Blocks, LANES, Line, Packed, is_missing};
use crate::algorithms::stripes::Stripes;
use crate::columns::{canonical_nan, f64_values};
use crate::frames::{Segment, Shape};
use crate::kernels::scalar::{ScalarKernel, exponentiate};
use crate::kernels::{
    AlgorithmChoice, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece,
};

/// The kernel of a function of its first argument.
pub(crate) fn simd_kernel<P, const K: usize>(function: P, call: &Call) -> Result<Arc<dyn Kernel>>
where
    P: Packed<K> + Debug + Send + Sync + 'static,
{
    let plain = Arc::new(ScalarKernel::new(Words::new(function), call)?);
    Ok(match call.shape {
        Shape::Fixed { .. } if !matches!(plain.choice, AlgorithmChoice::Streamed(_)) => {
            Arc::new(SimdKernel::<P, K>(plain))
        }
        Shape::Whole if P::COMMUTES && matches!(plain.choice, AlgorithmChoice::Pivoted(_)) => {
            Arc::new(SimdKernel::<P, K>(plain))
        }
        _ => plain,
    })
}

/// The `M` results of every frame, with the bits that single doubles give, and whether all are
/// finite. `None` where lanes would not pay.
pub(crate) fn in_lanes<const K: usize, const M: usize>(
    function: &impl Packed<K, M>,
    parts: &Parts,
) -> Result<Option<([Vec<f64>; M], bool)>> {
    let frames = parts.frames;
    let count = frames.len();
    let Shape::Fixed { first, length } = frames.shape() else {
        return Ok(None);
    };
    // Each segment pays for all lanes, whether or not it fills them.
    if length.max(16).saturating_mul(frames.segments().len()) > count {
        return Ok(None);
    }
    let width = length * (LANES + 1);
    parts
        .budget
        .reserve((width * (K + 2 * M + 2) + count * M) * size_of::<f64>())?;
    let (mut lines, mut finite) = (SimdInput::new(parts), true);
    let mut shortcut = function
        .shortcut(length)
        .filter(|_| lines.are_all_present());
    let (mut quick, mut full) = (None, None);
    let mut results = [(); M].map(|()| Vec::with_capacity(count));
    let (block, stride) = (length as i64, (length * LANES) as i64);
    for segment in frames.segments() {
        // Where the wanted frames have their last rows, as if the partition had no ends.
        let mut next = segment.wanted.start as i64 + first + block - 1;
        let end = next + segment.wanted.len() as i64;
        let origin = segment.rows.start as i64 - segment.skipped as i64;
        let mut from = next - (next - origin).rem_euclid(block);
        let uncut = segment.uncut(first, length);
        let uncut = uncut.start as i64 + first + block - 1..uncut.end as i64 + first + block - 1;
        while next < end {
            let (line, until) = (
                lines.read(from - block, width, &segment.rows),
                end.min(from + stride),
            );
            let wanted = (next - from) as usize..(until - from) as usize;
            let mut found = None;
            if let Some(function) = &shortcut
                && uncut.start <= next
                && until <= uncut.end
            {
                let blocks = quick.get_or_insert_with(|| Blocks::new(length));
                let gaps = false;
                if blocks.run(function, Line { gaps, ..line })
                    || are_finite(&blocks.results, &wanted)
                {
                    found = Some(&blocks.results);
                } else {
                    // Where there is one such value there are often more.
                    shortcut = None;
                }
            }
            let found = match found {
                Some(found) => found,
                None => {
                    let blocks = full.get_or_insert_with(|| Blocks::new(length));
                    finite &= blocks.run(function, line)
                        || finite && are_finite(&blocks.results, &wanted);
                    &blocks.results
                }
            };
            for (results, found) in results.iter_mut().zip(found) {
                results.extend_from_slice(&found[wanted.clone()]);
            }
            (next, from) = (until, from + stride);
        }
    }
    Ok(Some((results, finite)))
}

fn are_finite(results: &[Vec<f64>], wanted: &Range<usize>) -> bool {
    results
        .iter()
        .all(|results| is_finite(&results[wanted.clone()]))
}

/// The result of each whole partition.
fn in_stripes<const K: usize>(function: &impl Packed<K>, parts: &Parts) -> Result<Vec<f64>> {
    const WIDTH: usize = 512;
    let mut lines = SimdInput::new(parts);
    let each = parts.frames.segments().iter().map(|Segment { rows, .. }| {
        let mut stripes = Stripes::new(function);
        for from in rows.clone().step_by(WIDTH) {
            parts.budget.check()?;
            stripes.push(lines.read(from as i64, WIDTH.min(rows.end - from), rows));
        }
        Ok(stripes.finish())
    });
    each.collect()
}

#[derive(Debug)]
struct SimdKernel<P, const K: usize>(Arc<ScalarKernel<Words<P, K>>>);

impl<P: Packed<K> + Debug + Send + Sync + 'static, const K: usize> Kernel for SimdKernel<P, K> {
    fn properties(&self) -> KernelProperties {
        self.0.properties()
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        if let AlgorithmChoice::Exponentiation(chain) = &self.0.choice {
            return Ok(self
                .evaluate_along(chain, std::slice::from_ref(piece))?
                .swap_remove(0));
        }
        match self.evaluate_parts(&Parts::of(piece))? {
            Some(found) => Ok(found.column),
            None => self.0.evaluate(piece),
        }
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        if let AlgorithmChoice::Exponentiation(_) = self.0.choice {
            return Ok(None);
        }
        let function = &self.0.adapter.function;
        if P::COMMUTES && parts.frames.shape() == Shape::Whole {
            return Ok(Some(
                column_with_missing(in_stripes(function, parts)?, false).into(),
            ));
        }
        let found = in_lanes(function, parts)?;
        Ok(found.map(|([results], finite)| Evaluated {
            column: column_with_missing(results, finite),
            finite,
        }))
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let (piece, function) = (&pieces[0], &self.0.adapter.function);
        let (values, present) = (
            f64_values(&piece.args[0]),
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
            &self.0.adapter,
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
            .map(|results| column_with_missing(results, false))
            .collect())
    }

    fn describe(&self) -> String {
        self.0.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.0.prepare(args, filter)
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        self.0.absorb(piece)
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        Arc::clone(&self.0).queue()
    }
}

/// The results as a column, with NULL where one is missing. If all are known to be `finite`, none is.
pub(crate) fn column_with_missing(mut results: Vec<f64>, finite: bool) -> ArrayRef {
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
                        canonical_nan(*value)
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
