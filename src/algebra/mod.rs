//! The [`Recurrence`] trait, ways to combine recurrences, and checks of their law.

mod recurrence;
mod skipping;

pub use recurrence::Recurrence;
pub use skipping::Skipping;
