//! One frame over a whole partition, with every eighth row in the same vector lane.
//!
//! - **Needs:** a `compose` that commutes.
//! - **Time:** one compose a row, eight rows at a time.
//! - **Space:** eight steps.
//! - **Source:** the usual unrolled sum. The bracketing depends only on the number of rows.

use super::steps::{LaneSteps, zero};
use super::tile::{Reduction, Tile};
use crate::algebra::number::{Dispatch, LANES, Vector, VectorWork};
use crate::algebra::vector::{Array, splat_each};
use crate::algebra::{Number, VectorRecurrence};

/// Two vectors, so that one is composed while the other waits for its last result.
const STRIPES: usize = 2 * LANES;

type ScalarSteps<F> = LaneSteps<F, <<F as VectorRecurrence>::Element as Dispatch>::Scalar, true>;

pub(crate) struct SimdReduction<'a, F: VectorRecurrence> {
    function: &'a F,
    /// Each stored number of the steps of all stripes; empty until a tile has filled them.
    stripes: Vec<[[F::Element; LANES]; 2]>,
    /// The rows at the end that fill no vectors.
    tail: ScalarSteps<F>,
}

impl<'a, F: VectorRecurrence> SimdReduction<'a, F> {
    pub fn new(function: &'a F) -> Self {
        Self {
            function,
            stripes: Vec::new(),
            tail: Self::no_rows(),
        }
    }

    fn no_rows() -> ScalarSteps<F> {
        let identity = F::IDENTITY.as_ref().map(splat_each);
        LaneSteps {
            words: identity.unwrap_or(F::Step::repeat(zero())),
            count: zero(),
        }
    }
}

impl<F: VectorRecurrence> Reduction<F::Element> for SimdReduction<'_, F> {
    fn push(&mut self, tile: &dyn Tile<F::Element>, rows: usize) {
        if rows >= STRIPES {
            if self.stripes.is_empty() {
                let each = |word| [[F::Element::from_scalar(word); LANES]; 2];
                Self::no_rows().stored(|_, word| self.stripes.push(each(word)));
            }
            F::Element::vectorized(StripesWork(self, tile, rows / STRIPES));
        }
        let (columns, present) = (
            F::Row::of(&[][..], |input| tile.column(input)),
            tile.present(),
        );
        for row in rows / STRIPES * STRIPES..rows {
            if present.is_none_or(|present| present[row] != F::Element::default()) {
                let input = |input: usize| Number::splat(columns.as_ref()[input][row]);
                let step = LaneSteps::lift(self.function, input, one());
                self.tail = LaneSteps::compose(self.function, step, self.tail);
            }
        }
    }

    fn finish(&mut self, columns: &mut [Vec<F::Element>]) -> bool {
        let mut all = std::mem::replace(&mut self.tail, Self::no_rows());
        for stripe in 0..if self.stripes.is_empty() { 0 } else { STRIPES } {
            let word = |word: usize| Number::splat(self.stripes[word].as_flattened()[stripe]);
            all = LaneSteps::compose(self.function, LaneSteps::restore(word), all);
        }
        self.stripes.clear();
        let (results, null) = all.finish(self.function, zero());
        let valid = null != Some(true);
        for (column, &result) in columns.iter_mut().zip(results.as_ref()) {
            column.push(F::Element::from_scalar(if valid { result } else { zero() }));
        }
        valid
    }
}

#[inline(always)]
fn one<E: crate::algebra::Element, N: Number<E>>() -> N {
    N::splat(E::from_count(1))
}

/// Adds so many groups of eight rows of the tile.
struct StripesWork<'a, 'b, F: VectorRecurrence>(
    &'a mut SimdReduction<'b, F>,
    &'a dyn Tile<F::Element>,
    usize,
);

impl<F: VectorRecurrence> VectorWork<F::Element> for StripesWork<'_, '_, F> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<F::Element>>(self) {
        let Self(reduction, tile, groups) = self;
        let (function, stripes) = (reduction.function, &mut reduction.stripes);
        let columns = F::Row::of(&[][..], |input| tile.column(input).as_chunks().0);
        let present = tile.present().map(|present| present.as_chunks().0);
        let restore = {
            #[inline(always)]
            |half: usize| {
                LaneSteps::<F, V, true>::restore(
                    #[inline(always)]
                    |word| V::load(stripes[word][half]),
                )
            }
        };
        let mut halves = [restore(0), restore(1)];
        for group in 0..groups {
            for (half, steps) in halves.iter_mut().enumerate() {
                let at = 2 * group + half;
                let step = LaneSteps::lift(
                    function,
                    #[inline(always)]
                    |input| V::load(columns.as_ref()[input][at]),
                    match present {
                        Some(present) => V::load(present[at]),
                        None => one(),
                    },
                );
                *steps = LaneSteps::compose(function, step, *steps);
            }
        }
        for (half, steps) in halves.into_iter().enumerate() {
            steps.stored(
                #[inline(always)]
                |word, vector| stripes[word][half] = vector.values(),
            );
        }
    }
}
