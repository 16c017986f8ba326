//! Two Stacks, for frames of any size, and its five variants for frames of a fixed length.
//!
//! - **Needs:** nothing.
//! - **Time:** at most 3 composes a row on average; one evict in a frame's length composes the
//!   whole frame.
//! - **Space:** one step for each row of the frame.
//! - **Source:** the monograph, "The Two Stacks Algorithm".

use std::fmt::{self, Debug};
use std::num::NonZeroUsize;

use super::traits::{compose_onto, compose_present};
use super::{Aggregator, FixedWindow};
use crate::Recurrence;

/// The [`Aggregator`] with the least work in all. Now and then one evict is slow.
///
/// ```
/// use windrow::algorithms::{Aggregator, TwoStacks};
/// # struct Concat;
/// # impl windrow::Recurrence for Concat {
/// #     type Row = String;
/// #     type Step = String;
/// #     type State = String;
/// #     fn lift(&self, row: String) -> String { row }
/// #     fn compose(&self, new: &String, old: &String) -> String { format!("{old}{new}") }
/// #     fn apply(&self, step: &String, prev: &String) -> String { format!("{prev}{step}") }
/// # }
///
/// let mut frame = TwoStacks::new(Concat);
/// for letter in ["a", "b", "c"] {
///     frame.insert(letter.to_owned());
/// }
/// frame.evict();
/// assert_eq!(frame.query().as_deref(), Some("bc"));
/// ```
#[derive(Clone, Debug)]
pub struct TwoStacks<R: Recurrence> {
    recurrence: R,
    /// The older rows, the oldest on top. Each is composed with all that lie under it.
    front: Vec<R::Step>,
    /// The newer rows as they came, the newest on top.
    back: Vec<R::Step>,
    /// All of `back`, composed.
    back_total: Option<R::Step>,
}

impl<R: Recurrence> TwoStacks<R> {
    /// An empty frame.
    pub fn new(recurrence: R) -> Self {
        Self {
            recurrence,
            front: Vec::new(),
            back: Vec::new(),
            back_total: None,
        }
    }

    /// The recurrence whose steps are held.
    pub fn recurrence(&self) -> &R {
        &self.recurrence
    }

    /// Drops every step, keeping the memory.
    pub fn clear(&mut self) {
        self.front.clear();
        self.back.clear();
        self.back_total = None;
    }

    /// The bytes held for steps, not counting any that the steps themselves point to.
    pub fn allocated_bytes(&self) -> usize {
        (self.front.capacity() + self.back.capacity()) * size_of::<R::Step>()
    }

    /// Turns the back over to be the front, and drops the oldest row of the two.
    ///
    /// The front must hold no row but that one.
    fn evict_and_flip(&mut self) {
        let evicted = self.front.pop().is_some();
        std::mem::swap(&mut self.front, &mut self.back);
        self.back_total = None;
        self.front.reverse();
        if !evicted {
            self.front.pop();
        }
        if let Some((newest, older)) = self.front.split_first_mut() {
            let mut newer = &*newest;
            for step in older {
                *step = self.recurrence.compose(newer, step);
                newer = step;
            }
        }
    }
}

impl<R: Recurrence> Aggregator for TwoStacks<R> {
    type Step = R::Step;

    #[inline]
    fn insert(&mut self, step: R::Step) {
        self.back_total = Some(compose_onto(
            &self.recurrence,
            &step,
            self.back_total.as_ref(),
        ));
        self.back.push(step);
    }

    #[inline]
    fn evict(&mut self) {
        if self.front.pop().is_none() {
            self.evict_and_flip();
        }
    }

    #[inline]
    fn query(&self) -> Option<R::Step> {
        compose_present(
            &self.recurrence,
            self.back_total.as_ref(),
            self.front.last(),
        )
    }

    #[inline]
    fn len(&self) -> usize {
        self.front.len() + self.back.len()
    }
}

/// When [`FixedTwoStacks`] flips. Counts are for frames of `n` rows, once they are full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum TwoStacksVariant {
    /// Flips the new row with the rest, once the front is empty: `3n - 3` composes in `n + 1` rows.
    /// No variant takes fewer.
    #[default]
    CombinedInsertEvict,
    /// The same, but the insert before a flip composes in vain: `3n - 2` in `n + 1` rows.
    InsertEvict,
    /// Flips before the new row goes in, once the front is empty: `3n - 4` in `n` rows.
    EvictInsert,
    /// Flips the new row with the rest, as the front's last row leaves: `3n - 4` in `n` rows.
    Variant3,
    /// Flips before the new row goes in, as the front's last row leaves: `3n - 5` in `n - 1` rows.
    Variant4,
}

/// [`TwoStacks`] as a [`FixedWindow`].
#[derive(Clone)]
pub struct FixedTwoStacks<R: Recurrence> {
    stacks: TwoStacks<R>,
    length: usize,
    variant: TwoStacksVariant,
}

impl<R: Recurrence> FixedTwoStacks<R> {
    /// Frames of `length` rows.
    pub fn new(recurrence: R, length: NonZeroUsize) -> Self {
        Self::with_variant(recurrence, length, TwoStacksVariant::default())
    }

    /// Frames of `length` rows, by the variant given.
    pub fn with_variant(recurrence: R, length: NonZeroUsize, variant: TwoStacksVariant) -> Self {
        Self {
            stacks: TwoStacks::new(recurrence),
            length: length.get(),
            variant,
        }
    }
}

impl<R: Recurrence> FixedWindow for FixedTwoStacks<R> {
    type Step = R::Step;

    #[inline]
    fn push(&mut self, step: R::Step) -> R::Step {
        use TwoStacksVariant::*;
        let stacks = &mut self.stacks;
        match (self.variant, stacks.front.len()) {
            _ if stacks.len() < self.length => stacks.insert(step),
            (CombinedInsertEvict, 0) | (Variant3, 0 | 1) => {
                stacks.back.push(step);
                stacks.evict_and_flip();
            }
            (InsertEvict, 0) => {
                stacks.insert(step);
                stacks.evict_and_flip();
            }
            (EvictInsert, 0) | (Variant4, 0 | 1) => {
                stacks.evict_and_flip();
                stacks.insert(step);
            }
            _ => {
                stacks.front.pop();
                stacks.insert(step);
            }
        }
        stacks.query().expect("the frame holds the new step")
    }
}

impl<R: Recurrence<Step: Debug> + Debug> Debug for FixedTwoStacks<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FixedTwoStacks")
            .field("stacks", &self.stacks)
            .field("length", &self.length)
            .field("variant", &self.variant)
            .finish()
    }
}
