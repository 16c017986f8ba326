//! Functions of a row's place: `lag`, `lead`, `nth_value`, and the ranking functions.

mod counters;
mod distribution;
mod nth_row;

pub(crate) use counters::Counter;
pub(crate) use distribution::{Distribution, bucket, bucket_counts, distribution_kernel};
pub(crate) use nth_row::{CountFrom, constant_position, nth_row_kernel};
