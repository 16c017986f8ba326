//! The [`Recurrence`] trait, ways to combine recurrences, and checks of their law.

pub mod combinators;
mod inverse;
pub mod laws;
mod recurrence;
mod selection;
mod skipping;

pub use inverse::ExactInverse;
pub use recurrence::Recurrence;
pub use selection::Selection;
pub use skipping::Skipping;
