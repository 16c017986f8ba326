//! A recurrence whose arithmetic is written once, for single numbers and for vectors.

use std::fmt::Debug;

use super::number::{Dispatch, Element, Number};
use super::recurrence::Recurrence;

/// A [`Recurrence`] whose rows and steps are a few numbers, so that it can run in vector lanes.
///
/// The methods are generic over a [`Number`], which is one value or several. The same code then
/// serves every algorithm and gives the same bits on every processor. Mark each method
/// `#[inline(always)]`: without that it is as right, but many times slower.
///
/// A frame's result is [`finish`](Self::finish) of its composed steps. The law is that it does not
/// depend on how the steps are bracketed, but for rounding. `compose` need not commute.
///
/// ```
/// use windrow::Recurrence;
/// use windrow::algebra::{Number, Scalarized, VectorRecurrence};
/// use windrow::algorithms::reduce;
///
/// /// `x + scale * prev`, from 0
/// struct Linear;
///
/// impl VectorRecurrence for Linear {
///     type Element = f64;
///     type Row = [f64; 2];
///     type Step = [f64; 2];
///     type Output = [f64; 1];
///
///     #[inline(always)]
///     fn lift<N: Number<f64>>(&self, [x, scale]: [N; 2]) -> [N; 2] {
///         [x, scale]
///     }
///     #[inline(always)]
///     fn compose<N: Number<f64>>(&self, new: [N; 2], old: [N; 2]) -> [N; 2] {
///         [new[0] + new[1] * old[0], new[1] * old[1]]
///     }
///     #[inline(always)]
///     fn finish<N: Number<f64>>(&self, [from_zero, _]: [N; 2], _count: N) -> [N; 1] {
///         [from_zero]
///     }
/// }
///
/// let linear = Scalarized(Linear);
/// let steps = [[3.0, 4.0], [1.0, 2.0]].map(|row| linear.lift(row));
/// let frame = reduce(&linear, &steps).unwrap();
/// assert_eq!(linear.finish(&frame, 2), Some([1.0 + 2.0 * 3.0]));
/// ```
pub trait VectorRecurrence {
    /// The type of every value: `f64`, `f32` or `i64`.
    type Element: Element;
    /// An array with a value for each input column.
    type Row: Words<Self::Element>;
    /// An array with the data of a step, or of several consecutive steps.
    type Step: Words<Self::Element>;
    /// An array with a frame's results.
    type Output: Words<Self::Element>;

    /// A step that changes no bit of any other, when composed before it or after it.
    ///
    /// It is optional, and only makes columns with NULLs faster. For a sum of floats it is `-0.0`.
    const IDENTITY: Option<Self::Step> = None;

    /// Turns a row into the data of its step.
    fn lift<N: Number<Self::Element>>(&self, row: Of<Self::Row, N>) -> Of<Self::Step, N>;

    /// Gives the data of "`old`, then `new`".
    fn compose<N: Number<Self::Element>>(
        &self,
        new: Of<Self::Step, N>,
        old: Of<Self::Step, N>,
    ) -> Of<Self::Step, N>;

    /// The results of a frame, from the composed steps of its `count` rows. Rows that are skipped
    /// do not count, and a frame with no rows is NULL whatever this gives.
    fn finish<N: Number<Self::Element>>(
        &self,
        frame: Of<Self::Step, N>,
        count: N,
    ) -> Of<Self::Output, N>;

    /// Where a frame that has rows is NULL all the same. By default it never is.
    #[inline(always)]
    fn is_null<N: Number<Self::Element>>(
        &self,
        _frame: Of<Self::Step, N>,
        _count: N,
    ) -> Option<N::Mask> {
        None
    }
}

/// The array `W`, with numbers of type `N` in it: `Of<[f64; 2], N>` is `[N; 2]`.
pub type Of<W, N> = <W as Array>::Of<N>;

/// An array `[E; K]`, of any length.
///
/// This trait is sealed.
pub trait Words<E>: Array + AsRef<[E]> + Copy + Debug + Send + Sync + 'static {
    /// The array of `word(0)`, `word(1)` and so on.
    #[doc(hidden)]
    fn from_fn(word: impl FnMut(usize) -> E) -> Self;
}

impl<E: Element, const K: usize> Words<E> for [E; K] {
    #[inline(always)]
    fn from_fn(word: impl FnMut(usize) -> E) -> Self {
        Self::of(E::default(), word)
    }
}

/// Arrays of one length. It is `pub` because [`Words`] names it; no public path leads to it.
pub trait Array {
    const LEN: usize;

    type Of<N: Copy>: Copy + AsRef<[N]> + AsMut<[N]>;

    /// As `Of`, for items that are not `Copy`.
    type Holding<T>: AsRef<[T]>;

    fn repeat<N: Copy>(word: N) -> Self::Of<N>;

    fn holding<T>(item: impl FnMut(usize) -> T) -> Self::Holding<T>;

    /// As `std::array::from_fn`, but always inlined. `filler` is overwritten.
    #[inline(always)]
    fn of<N: Copy>(filler: N, mut word: impl FnMut(usize) -> N) -> Self::Of<N> {
        let (mut words, mut index) = (Self::repeat(filler), 0);
        while index < Self::LEN {
            words.as_mut()[index] = word(index);
            index += 1;
        }
        words
    }
}

impl<E, const K: usize> Array for [E; K] {
    const LEN: usize = K;

    type Of<N: Copy> = [N; K];

    type Holding<T> = [T; K];

    fn holding<T>(item: impl FnMut(usize) -> T) -> [T; K] {
        std::array::from_fn(item)
    }

    #[inline(always)]
    fn repeat<N: Copy>(word: N) -> [N; K] {
        [word; K]
    }
}

/// Each of `words` as a constant.
#[inline(always)]
pub(crate) fn splat_each<E: Element, W: Words<E>, N: Number<E>>(words: &W) -> Of<W, N> {
    W::of(
        N::splat(E::default()),
        #[inline(always)]
        |index| N::splat(words.as_ref()[index]),
    )
}

#[inline(always)]
fn from_scalars<E: Element, W: Words<E>>(numbers: Of<W, E::Scalar>) -> W {
    W::from_fn(
        #[inline(always)]
        |index| E::from_scalar(numbers.as_ref()[index]),
    )
}

/// A [`VectorRecurrence`] as a plain [`Recurrence`], for all of [`algorithms`](crate::algorithms)
/// and [`laws`](super::laws). Its state is the composition of the steps so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Scalarized<V>(pub V);

type ScalarOf<V> = <<V as VectorRecurrence>::Element as Dispatch>::Scalar;

impl<V: VectorRecurrence> Scalarized<V> {
    /// The results of a frame of `count` rows, or `None` where they are NULL.
    #[inline(always)]
    pub fn finish(&self, frame: &V::Step, count: usize) -> Option<V::Output> {
        let count = ScalarOf::<V>::splat(V::Element::from_count(count));
        let frame = splat_each::<_, _, ScalarOf<V>>(frame);
        match self.0.is_null(frame, count) {
            Some(true) => None,
            _ => Some(from_scalars(self.0.finish(frame, count))),
        }
    }
}

impl<V: VectorRecurrence> Recurrence for Scalarized<V> {
    type Row = V::Row;
    type Step = V::Step;
    type State = Option<V::Step>;

    #[inline(always)]
    fn lift(&self, row: V::Row) -> V::Step {
        let row = splat_each::<_, _, ScalarOf<V>>(&row);
        from_scalars(self.0.lift::<ScalarOf<V>>(row))
    }

    #[inline(always)]
    fn compose(&self, new: &V::Step, old: &V::Step) -> V::Step {
        let scalars = splat_each::<_, V::Step, ScalarOf<V>>;
        from_scalars(self.0.compose::<ScalarOf<V>>(scalars(new), scalars(old)))
    }

    #[inline(always)]
    fn apply(&self, step: &V::Step, prev: &Self::State) -> Self::State {
        Some(prev.map_or(*step, |prev| self.compose(step, &prev)))
    }
}
