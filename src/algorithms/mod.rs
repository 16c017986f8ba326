//! Ways to run a [`Recurrence`](crate::Recurrence) over every frame of a stream or a slice.
//!
//! | Input | Frame | Start with | Also |
//! |---|---|---|---|
//! | A row at a time | Fixed length: [`FixedWindow`] | [`Dew`] | [`FixedTwoStacks`], [`Ddaba`], [`DdabaLite`], [`Sliding`] |
//! | A row at a time | Any size: [`Aggregator`] | [`TwoStacks`] | [`DabaLite`], [`Daba`], [`SlickDeque`], [`SubtractOnEvict`], [`PrefixDifference`], [`Naive`] |
//! | A row at a time | A span of time | [`TimeWindow`] | |
//! | Slices | Fixed lengths, along a [`Chain`] | [`Exponentiation`] | [`blocked_two_stacks`] |
//! | Slices | Unbounded | [`prefix_scan`] | [`suffix_scan`], [`reduce`] |
//! | Whole [`Columns`] | Fixed lengths, along a [`Chain`] | [`window_compose`] | [`window_apply`], [`prefix_compose`] |
//!
//! They take lifted steps and give composed ones, to be applied to a starting state. All but
//! [`SlickDeque`] compose only neighbouring runs of rows, and none needs `compose` to be
//! associative or commutative.

mod batch;
#[cfg(feature = "datafusion")]
pub(crate) mod ranks;
// Only the SQL kernels call it, but it needs no Arrow and is tested without.
#[cfg_attr(not(feature = "datafusion"), allow(dead_code, unused_imports))]
pub(crate) mod simd;
mod streaming;
#[cfg(test)]
mod tests;

pub use batch::{
    ApplyColumns, BinaryVariant, Chain, ChainError, ChainMethod, Columns, Exponentiation, Join,
    Slices, blocked_two_stacks, prefix_compose, prefix_scan, reduce, suffix_scan,
    window_and_prefix_compose, window_apply, window_apply_many, window_compose,
    window_compose_many,
};
#[cfg(feature = "datafusion")]
pub(crate) use batch::{blocked, pivoted};
pub use streaming::{
    Aggregator, Daba, DabaLite, Ddaba, DdabaLite, DdabaVariant, Dew, DewVariant, FixedTwoStacks,
    FixedWindow, Naive, OutOfOrder, PrefixDifference, SlickDeque, Sliding, SubtractOnEvict,
    TimeWindow, Timestamp, TwoStacks, TwoStacksVariant, naive_apply,
};
