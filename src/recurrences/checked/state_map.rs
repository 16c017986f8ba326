//! Steps that are functions from one number to another.

use std::marker::PhantomData;

use crate::algebra::vector::Array;
use crate::algebra::{Element, Number, Of, VectorRecurrence, Words};

/// Functions of a state of one number that are closed under composition.
///
/// `lift` and `compose` are those of a [`VectorRecurrence`]. [`FromStart`] adds the starting state
/// and so makes one.
pub(crate) trait StateMap: Send + Sync + 'static {
    type Element: Element;
    /// The coefficients of one row's function.
    type Row: Words<Self::Element>;
    type Step: Words<Self::Element>;

    /// A value that makes a frame doubtful, if it is its start or every coefficient of a row.
    const POISON: Option<Self::Element>;

    fn lift<N: Number<Self::Element>>(row: Of<Self::Row, N>) -> Of<Self::Step, N>;

    fn compose<N: Number<Self::Element>>(
        new: Of<Self::Step, N>,
        old: Of<Self::Step, N>,
    ) -> Of<Self::Step, N>;

    /// The next state, and where it can be trusted. Row by row, no number may reach `limit`.
    fn apply<N: Number<Self::Element>>(step: Of<Self::Step, N>, state: N, limit: N)
    -> (N, N::Mask);
}

/// The state after a frame of `M`'s steps. It is NULL where it cannot be trusted.
///
/// A row is `M`'s and then the starting state of a frame that begins there: `ROW` words in all. A
/// step is `M`'s and then that of its oldest row: `STEP` words.
pub(crate) struct FromStart<M: StateMap, const ROW: usize, const STEP: usize> {
    limit: M::Element,
    map: PhantomData<M>,
}

impl<M: StateMap, const ROW: usize, const STEP: usize> FromStart<M, ROW, STEP> {
    pub fn new(limit: M::Element) -> Self {
        const { assert!(ROW == M::Row::LEN + 1 && STEP == M::Step::LEN + 1) };
        Self {
            limit,
            map: PhantomData,
        }
    }

    #[inline(always)]
    fn with_start<N: Copy>(step: Of<M::Step, N>, start: N) -> [N; STEP] {
        <[N; STEP]>::of(
            start,
            #[inline(always)]
            |index| *step.as_ref().get(index).unwrap_or(&start),
        )
    }

    #[inline(always)]
    fn end<N: Number<M::Element>>(&self, frame: [N; STEP]) -> (N, N::Mask) {
        M::apply(
            leading::<M::Step, N>(&frame),
            frame[STEP - 1],
            N::splat(self.limit),
        )
    }
}

/// The first words, as many as `W` has.
#[inline(always)]
fn leading<W: Array, N: Copy>(words: &[N]) -> Of<W, N> {
    W::of(
        words[0],
        #[inline(always)]
        |index| words[index],
    )
}

impl<M: StateMap, const ROW: usize, const STEP: usize> VectorRecurrence
    for FromStart<M, ROW, STEP>
{
    type Element = M::Element;
    type Row = [M::Element; ROW];
    type Step = [M::Element; STEP];
    type Output = [M::Element; 1];

    #[inline(always)]
    fn lift<N: Number<M::Element>>(&self, row: [N; ROW]) -> [N; STEP] {
        Self::with_start(M::lift::<N>(leading::<M::Row, N>(&row)), row[ROW - 1])
    }

    #[inline(always)]
    fn compose<N: Number<M::Element>>(&self, new: [N; STEP], old: [N; STEP]) -> [N; STEP] {
        let both = M::compose::<N>(leading::<M::Step, N>(&new), leading::<M::Step, N>(&old));
        Self::with_start(both, old[STEP - 1])
    }

    #[inline(always)]
    fn finish<N: Number<M::Element>>(&self, frame: [N; STEP], _count: N) -> [N; 1] {
        [self.end(frame).0]
    }

    #[inline(always)]
    fn is_null<N: Number<M::Element>>(&self, frame: [N; STEP], _count: N) -> Option<N::Mask> {
        Some(!self.end(frame).1)
    }
}
