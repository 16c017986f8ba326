//! Functions of a row's place: `lag`, `lead`, `nth_value`, and the ranking functions.

mod counters;
mod distribution;
mod edge_row;
mod nth_row;
mod value_scanners;

pub(crate) use counters::Counter;
pub(crate) use distribution::{Distribution, bucket, bucket_counts};
pub(crate) use edge_row::EdgeRow;
pub(crate) use nth_row::{CountFrom, constant_position, nth_row_kernel};
pub(crate) use value_scanners::{KeptValue, value_scanner};
