//! Algorithms that take a slice or a column at a time.

pub(crate) mod blocked;
mod chain;
mod columns;
mod exponentiation;
#[cfg(feature = "datafusion")]
pub(crate) mod pivoted;
mod scan;
mod slices;

pub use blocked::blocked_two_stacks;
pub use chain::{BinaryVariant, Chain, ChainError, ChainMethod, Join};
pub use columns::{
    ApplyColumns, Columns, prefix_compose, window_and_prefix_compose, window_apply,
    window_apply_many, window_compose, window_compose_many,
};
pub use exponentiation::Exponentiation;
pub use scan::{prefix_scan, reduce, suffix_scan};
pub use slices::Slices;
