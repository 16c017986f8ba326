//! Ways to run a [`Recurrence`](crate::Recurrence) over every frame of a stream or a slice.

mod chain;
mod columns;
mod exponentiation;
mod naive;
mod scan;
mod slices;
mod streaming;
mod two_stacks;

pub use chain::{BinaryVariant, Chain, ChainError, ChainMethod, Join};
pub use columns::{
    ApplyColumns, Columns, prefix_compose, window_and_prefix_compose, window_apply,
    window_apply_many, window_compose, window_compose_many,
};
pub use exponentiation::Exponentiation;
pub use naive::{Naive, naive_apply};
pub use scan::{prefix_scan, reduce, suffix_scan};
pub use slices::Slices;
pub use streaming::{Aggregator, FixedWindow, Sliding};
pub use two_stacks::TwoStacks;
