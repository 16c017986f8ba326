//! One state for `avg`, `var*` and `stddev*` of a column, with the bits that each has alone.

use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::common::Result;

use super::simd::{Together, all_finite, column_with_missing, in_lanes};
use super::{Kernel, Parts, Piece, SharedKernel};
use crate::algorithms::lanes::{MISSING, Packed};
use crate::algorithms::pivoted::compose_spans;
use crate::columns::f64_values;

#[derive(Clone, Copy, Debug)]
pub(crate) struct MomentCall {
    /// If not, it is the mean.
    pub spread: bool,
    /// Degrees of freedom that the mean takes.
    pub lost: f64,
    pub root: bool,
}

/// Each with its own kernel, which knows what to do where a result is not finite.
#[derive(Debug)]
pub(crate) struct SharedMoments(pub Vec<(MomentCall, Arc<dyn Kernel>)>);

impl SharedKernel for SharedMoments {
    fn evaluate(&self, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let [counts, sums, squares] = states(&pieces[0])?;
        let each =
            self.0
                .iter()
                .zip(pieces)
                .map(|((MomentCall { spread, lost, root }, alone), piece)| {
                    let mut results = if *spread {
                        squares.clone()
                    } else {
                        sums.clone()
                    };
                    for (result, count) in results.iter_mut().zip(&counts) {
                        let mean = *result / (count - lost);
                        let value = if *root { mean.sqrt() } else { mean };
                        *result = if count > lost { value } else { MISSING };
                    }
                    let results = column_with_missing(results, false);
                    if all_finite(&results) {
                        Ok(results)
                    } else {
                        alone.evaluate(piece)
                    }
                });
        each.collect()
    }

    fn describe(&self) -> String {
        format!("{}, shared=moments", self.0[0].1.describe())
    }
}

/// The count, the sum and the squared distances from the mean of every frame.
fn states(piece: &Piece) -> Result<[Vec<f64>; 3]> {
    let parts = Parts::of(piece);
    if let Some((states, _)) = in_lanes(&Together, &parts)? {
        return Ok(states);
    }
    let present = parts.parts[0].present();
    piece
        .budget
        .reserve(piece.frames.longest() * size_of::<[f64; 5]>())?;
    let values = f64_values(&piece.args[0]);
    let step = |row| {
        present
            .as_ref()
            .is_none_or(|rows| rows.is_valid(row))
            .then(|| Packed::lift(&Together, values[row]))
    };
    let (mut states, mut suffixes) = (
        [(); 3].map(|()| Vec::with_capacity(piece.frames.len())),
        Vec::new(),
    );
    for (_, spans) in piece.frames.by_segment() {
        compose_spans(&Together, spans, None, &mut suffixes, &step, |frame| {
            let words = Together.finish(frame.copied().unwrap_or(Together::IDENTITY));
            states
                .iter_mut()
                .zip(words)
                .for_each(|(column, word)| column.push(word));
        });
    }
    Ok(states)
}

impl crate::Recurrence for Together {
    type Row = f64;
    type Step = [f64; 5];
    type State = [f64; 5];

    fn lift(&self, value: f64) -> [f64; 5] {
        Packed::lift(self, value)
    }

    #[inline(always)]
    fn compose(&self, new: &[f64; 5], old: &[f64; 5]) -> [f64; 5] {
        Packed::compose(self, *new, *old)
    }

    fn apply(&self, step: &[f64; 5], prev: &[f64; 5]) -> [f64; 5] {
        Packed::compose(self, *step, *prev)
    }
}
