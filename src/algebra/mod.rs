//! The [`Recurrence`] trait, its vector form, ways to combine recurrences, and checks of their law.

pub mod combinators;
mod inverse;
pub mod laws;
#[cfg_attr(not(feature = "datafusion"), allow(dead_code, unused_imports))]
pub(crate) mod number;
mod recurrence;
mod selection;
mod skipping;
pub(crate) mod vector;

pub use inverse::ExactInverse;
pub use number::{Element, Number};
pub use recurrence::Recurrence;
pub use selection::Selection;
pub use skipping::Skipping;
pub use vector::{Of, Scalarized, VectorRecurrence, Words};
