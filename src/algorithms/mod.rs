//! Ways to run a [`Recurrence`](crate::Recurrence) over every frame of a stream or a slice.
//!
//! | Input | Frame | Start with | Also |
//! |---|---|---|---|
//! | A row at a time | Fixed length: [`FixedWindow`] | [`Dew`] | [`FixedTwoStacks`], [`Ddaba`], [`DdabaLite`], [`Sliding`] |
//! | A row at a time | Any size: [`Aggregator`] | [`TwoStacks`] | [`DabaLite`], [`Daba`], [`SlickDeque`], [`SubtractOnEvict`], [`PrefixDifference`], [`Naive`] |
//! | A row at a time | A span of time | [`TimeWindow`] | |
//! | Slices | Fixed lengths, along a [`Chain`] | [`Exponentiation`] | |
//! | Slices | Unbounded | [`prefix_scan`] | [`suffix_scan`], [`reduce`] |
//! | Whole [`Columns`] | Fixed lengths, along a [`Chain`] | [`window_compose`] | [`window_apply`], [`prefix_compose`] |
//!
//! They take lifted steps and give composed ones, to be applied to a starting state. All but
//! [`SlickDeque`] compose only neighbouring runs of rows, and none needs `compose` to be
//! associative or commutative.

pub(crate) mod blocked;
mod chain;
mod columns;
mod daba;
mod ddaba;
mod dew;
mod exponentiation;
#[cfg(feature = "datafusion")]
pub(crate) mod lanes;
mod naive;
#[cfg(feature = "datafusion")]
pub(crate) mod pivoted;
#[cfg(feature = "datafusion")]
pub(crate) mod ranks;
pub(crate) mod real;
mod scan;
mod slices;
mod slick_deque;
mod streaming;
#[cfg(feature = "datafusion")]
pub(crate) mod stripes;
mod subtracting;
#[cfg(test)]
mod tests;
mod time_window;
mod two_stacks;
#[cfg(feature = "datafusion")]
pub(crate) mod vectors;

pub use blocked::blocked_two_stacks;
pub use chain::{BinaryVariant, Chain, ChainError, ChainMethod, Join};
pub use columns::{
    ApplyColumns, Columns, prefix_compose, window_and_prefix_compose, window_apply,
    window_apply_many, window_compose, window_compose_many,
};
pub use daba::{Daba, DabaLite};
pub use ddaba::{Ddaba, DdabaLite, DdabaVariant};
pub use dew::{Dew, DewVariant};
pub use exponentiation::Exponentiation;
pub use naive::{Naive, naive_apply};
pub use scan::{prefix_scan, reduce, suffix_scan};
pub use slices::Slices;
pub use slick_deque::SlickDeque;
pub use streaming::{Aggregator, FixedWindow, Sliding};
pub use subtracting::{PrefixDifference, SubtractOnEvict};
pub use time_window::{OutOfOrder, TimeWindow, Timestamp};
pub use two_stacks::{FixedTwoStacks, TwoStacks, TwoStacksVariant};
