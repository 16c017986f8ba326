//! Two Stacks, for frames of any size.
//!
//! - **Needs:** nothing.
//! - **Time:** at most 3 composes a row on average; one evict in a frame's length composes the
//!   whole frame.
//! - **Space:** one step for each row of the frame.
//! - **Source:** the monograph, "The Two Stacks Algorithm".

use super::Aggregator;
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

    /// Turns the back over to be the front, without its oldest row.
    fn flip(&mut self) {
        std::mem::swap(&mut self.front, &mut self.back);
        self.back_total = None;
        self.front.reverse();
        self.front.pop();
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
        self.back_total = Some(match &self.back_total {
            Some(total) => self.recurrence.compose(&step, total),
            None => step.clone(),
        });
        self.back.push(step);
    }

    #[inline]
    fn evict(&mut self) {
        if self.front.pop().is_none() {
            self.flip();
        }
    }

    #[inline]
    fn query(&self) -> Option<R::Step> {
        match (&self.back_total, self.front.last()) {
            (Some(new), Some(old)) => Some(self.recurrence.compose(new, old)),
            (new, old) => new.as_ref().or(old).cloned(),
        }
    }

    #[inline]
    fn len(&self) -> usize {
        self.front.len() + self.back.len()
    }
}
