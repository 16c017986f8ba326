//! Steps in lanes, some of which may have no rows.

use crate::algebra::vector::{Array, splat_each};
use crate::algebra::{Element, Number, Of, VectorRecurrence};

/// In each lane, the composed steps of some rows, and how many they are.
///
/// With `SKIPS`, rows can be missing. Without it `count` is never read, and so never computed.
pub(super) struct LaneSteps<F: VectorRecurrence, N: Copy, const SKIPS: bool> {
    pub words: Of<F::Step, N>,
    pub count: N,
}

impl<F: VectorRecurrence, N: Copy, const SKIPS: bool> Copy for LaneSteps<F, N, SKIPS> {}

impl<F: VectorRecurrence, N: Copy, const SKIPS: bool> Clone for LaneSteps<F, N, SKIPS> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

#[inline(always)]
pub(super) fn zero<E: Element, N: Number<E>>() -> N {
    N::splat(E::default())
}

impl<F: VectorRecurrence, N: Number<F::Element>, const SKIPS: bool> LaneSteps<F, N, SKIPS> {
    /// How many numbers it takes to store one: the words, and with `SKIPS` the count.
    pub const STORED: usize = F::Step::LEN + SKIPS as usize;

    /// From the numbers that [`Self::stored`] gave.
    #[inline(always)]
    pub fn restore(mut stored: impl FnMut(usize) -> N) -> Self {
        Self {
            count: if SKIPS { stored(F::Step::LEN) } else { zero() },
            words: F::Step::of(zero(), stored),
        }
    }

    /// Gives `store` each of the [`Self::STORED`] numbers with its index.
    #[inline(always)]
    pub fn stored(self, mut store: impl FnMut(usize, N)) {
        for index in 0..F::Step::LEN {
            store(index, self.words.as_ref()[index]);
        }
        if SKIPS {
            store(F::Step::LEN, self.count);
        }
    }

    /// The step of a row, given each of its inputs. With `SKIPS`, `present` is 1 or 0.
    #[inline(always)]
    pub fn lift(function: &F, input: impl FnMut(usize) -> N, present: N) -> Self {
        let mut words = function.lift(F::Row::of(zero(), input));
        if SKIPS && let Some(identity) = F::IDENTITY {
            words = Self::select(present.equals(zero()), splat_each(&identity), words);
        }
        Self {
            words,
            count: present,
        }
    }

    /// "`old`, then `new`". Where one has no rows, the result has the other's bits.
    #[inline(always)]
    pub fn compose(function: &F, new: Self, old: Self) -> Self {
        let mut words = function.compose::<N>(new.words, old.words);
        if SKIPS && F::IDENTITY.is_none() {
            words = Self::select(new.count.equals(zero()), old.words, words);
            words = Self::select(old.count.equals(zero()), new.words, words);
        }
        Self {
            words,
            count: if SKIPS { new.count + old.count } else { zero() },
        }
    }

    /// The results of frames of `length` rows, and where they are NULL.
    #[inline(always)]
    pub fn finish(self, function: &F, length: N) -> (Of<F::Output, N>, Option<N::Mask>) {
        let count = if SKIPS { self.count } else { length };
        let nulls = match function.is_null(self.words, count) {
            Some(nulls) if SKIPS => Some(nulls | count.equals(zero())),
            None if SKIPS => Some(count.equals(zero())),
            nulls => nulls,
        };
        (function.finish(self.words, count), nulls)
    }

    #[inline(always)]
    fn select(mask: N::Mask, yes: Of<F::Step, N>, no: Of<F::Step, N>) -> Of<F::Step, N> {
        F::Step::of(
            zero(),
            #[inline(always)]
            |index| N::select(mask, yes.as_ref()[index], no.as_ref()[index]),
        )
    }
}
