//! Recurrences that are built from others. Each keeps the law if its parts do.
//!
//! | Combinator | One step |
//! |---|---|
//! | [`Merging`] | `merge(x, prev)` |
//! | [`Updating`] | `merge(x, update(prev))` |
//! | [`Segmented`] | `step(prev)`, or a fresh start |
//! | [`SideBySide`] | two recurrences over the same rows |
//! | [`Accumulated`] | a recurrence, and the merge of all the states it has passed through |
//! | [`Conjugated`] | `outward(step(inward(prev)))` |
//!
//! ```
//! use windrow::Recurrence;
//! use windrow::algebra::combinators::{Merging, Segment, Segmented};
//! use windrow::algorithms::reduce;
//!
//! // The text since the last full stop.
//! let sentence = Segmented(Merging::new(|new: &String, old: &String| format!("{old}{new}")));
//! let steps: Vec<_> = "ab.cd".chars().map(|row| sentence.lift(match row {
//!     '.' => Segment::Restart(String::new()),
//!     _ => Segment::Continue(row.to_string()),
//! })).collect();
//! let frame = reduce(&sentence, &steps).unwrap();
//! assert_eq!(sentence.apply(&frame, &String::new()), "cd");
//! ```

use std::fmt;
use std::marker::PhantomData;

use super::Recurrence;

/// An associative way to make one value of two. Any `Fn(&T, &T) -> T` is one.
pub trait Merge<T> {
    /// The merge of a newer value with an older one.
    fn merge(&self, new: &T, old: &T) -> T;
}

impl<T, F: Fn(&T, &T) -> T> Merge<T> for F {
    #[inline(always)]
    fn merge(&self, new: &T, old: &T) -> T {
        self(new, old)
    }
}

/// `merge(x, prev)`: rows, steps and states are all of one type.
#[derive(Clone, Copy, Debug)]
pub struct Merging<M, T>(M, PhantomData<fn(T) -> T>);

impl<M: Merge<T>, T> Merging<M, T> {
    /// The recurrence of an associative operation.
    pub const fn new(merge: M) -> Self {
        Self(merge, PhantomData)
    }
}

impl<M: Merge<T>, T: Clone> Recurrence for Merging<M, T> {
    type Row = T;
    type Step = T;
    type State = T;

    #[inline(always)]
    fn lift(&self, row: T) -> T {
        row
    }

    #[inline(always)]
    fn compose(&self, new: &T, old: &T) -> T {
        self.0.merge(new, old)
    }

    #[inline(always)]
    fn apply(&self, step: &T, prev: &T) -> T {
        self.0.merge(step, prev)
    }
}

/// `merge(x, update(prev))`, where `x` and `prev` may each be missing.
///
/// A row is its update and its `x`. Updates must distribute over the merge, as a positive scale
/// does over `max`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Updating<R, M>(pub R, pub M);

impl<R: Recurrence<State: Clone>, M: Merge<R::State>> Recurrence for Updating<R, M> {
    type Row = (R::Row, Option<R::State>);
    type Step = (R::Step, Option<R::State>);
    type State = Option<R::State>;

    #[inline(always)]
    fn lift(&self, (update, value): Self::Row) -> Self::Step {
        (self.0.lift(update), value)
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        (self.0.compose(&new.0, &old.0), self.apply(new, &old.1))
    }

    #[inline(always)]
    fn apply(&self, (update, value): &Self::Step, prev: &Self::State) -> Self::State {
        let Some(prev) = prev else {
            return value.clone();
        };
        let updated = self.0.apply(update, prev);
        Some(match value {
            Some(value) => self.1.merge(value, &updated),
            None => updated,
        })
    }
}

/// A row or a step of a [`Segmented`] recurrence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Segment<T, S> {
    /// Goes on from the state so far.
    Continue(T),
    /// Forgets the state so far, and puts this in its place.
    Restart(S),
}

/// A recurrence that any row may restart.
#[derive(Clone, Copy, Debug, Default)]
pub struct Segmented<R>(pub R);

impl<R: Recurrence<State: Clone>> Recurrence for Segmented<R> {
    type Row = Segment<R::Row, R::State>;
    type Step = Segment<R::Step, R::State>;
    type State = R::State;

    #[inline(always)]
    fn lift(&self, row: Self::Row) -> Self::Step {
        match row {
            Segment::Continue(row) => Segment::Continue(self.0.lift(row)),
            Segment::Restart(state) => Segment::Restart(state),
        }
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        use Segment::{Continue, Restart};
        match (new, old) {
            (Restart(state), _) => Restart(state.clone()),
            (Continue(new), Restart(state)) => Restart(self.0.apply(new, state)),
            (Continue(new), Continue(old)) => Continue(self.0.compose(new, old)),
        }
    }

    #[inline(always)]
    fn apply(&self, step: &Self::Step, prev: &R::State) -> R::State {
        match step {
            Segment::Continue(step) => self.0.apply(step, prev),
            Segment::Restart(state) => state.clone(),
        }
    }
}

/// Two recurrences at once. Rows, steps and states are pairs.
#[derive(Clone, Copy, Debug, Default)]
pub struct SideBySide<A, B>(pub A, pub B);

impl<A: Recurrence, B: Recurrence> Recurrence for SideBySide<A, B> {
    type Row = (A::Row, B::Row);
    type Step = (A::Step, B::Step);
    type State = (A::State, B::State);

    #[inline(always)]
    fn lift(&self, row: Self::Row) -> Self::Step {
        (self.0.lift(row.0), self.1.lift(row.1))
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        (
            self.0.compose(&new.0, &old.0),
            self.1.compose(&new.1, &old.1),
        )
    }

    #[inline(always)]
    fn apply(&self, step: &Self::Step, prev: &Self::State) -> Self::State {
        (
            self.0.apply(&step.0, &prev.0),
            self.1.apply(&step.1, &prev.1),
        )
    }
}

/// A recurrence's state, and the merge of every state that a row has led to: a sum and its maximum.
///
/// `M` merges steps as well as states, so that for every `prev`
///
/// ```text
/// apply(merge(new, old), prev) == merge(apply(new, prev), apply(old, prev))
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Accumulated<R, M>(pub R, pub M);

impl<R: Recurrence, M: Merge<R::Step> + Merge<R::State>> Recurrence for Accumulated<R, M> {
    type Row = R::Row;
    /// The step to the last state, and the step to the merge of all.
    type Step = (R::Step, R::Step);
    type State = (R::State, R::State);

    #[inline(always)]
    fn lift(&self, row: R::Row) -> Self::Step {
        let step = self.0.lift(row);
        (step.clone(), step)
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        let merged = self.1.merge(&self.0.compose(&new.1, &old.0), &old.1);
        (self.0.compose(&new.0, &old.0), merged)
    }

    #[inline(always)]
    fn apply(&self, step: &Self::Step, prev: &Self::State) -> Self::State {
        let merged = self.1.merge(&self.0.apply(&step.1, &prev.0), &prev.1);
        (self.0.apply(&step.0, &prev.0), merged)
    }
}

/// A recurrence whose state is kept in another form: a sum of squares as its root, say.
#[derive(Clone, Copy)]
pub struct Conjugated<R, In, Out, S> {
    recurrence: R,
    inward: In,
    outward: Out,
    state: PhantomData<fn(S) -> S>,
}

impl<R: Recurrence, In: Fn(&S) -> R::State, Out: Fn(R::State) -> S, S> Conjugated<R, In, Out, S> {
    /// `inward` turns a state into one of `recurrence`, and must undo `outward`.
    pub const fn new(recurrence: R, inward: In, outward: Out) -> Self {
        Self {
            recurrence,
            inward,
            outward,
            state: PhantomData,
        }
    }
}

impl<R: fmt::Debug, In, Out, S> fmt::Debug for Conjugated<R, In, Out, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Conjugated")
            .field(&self.recurrence)
            .finish_non_exhaustive()
    }
}

impl<R: Recurrence, In: Fn(&S) -> R::State, Out: Fn(R::State) -> S, S> Recurrence
    for Conjugated<R, In, Out, S>
{
    type Row = R::Row;
    type Step = R::Step;
    type State = S;

    #[inline(always)]
    fn lift(&self, row: R::Row) -> R::Step {
        self.recurrence.lift(row)
    }

    #[inline(always)]
    fn compose(&self, new: &R::Step, old: &R::Step) -> R::Step {
        self.recurrence.compose(new, old)
    }

    #[inline(always)]
    fn apply(&self, step: &R::Step, prev: &S) -> S {
        (self.outward)(self.recurrence.apply(step, &(self.inward)(prev)))
    }
}
