//! Order statistics of a frame.

mod fenwick;
mod select;

pub(crate) use fenwick::FenwickTree;
pub(crate) use select::{select_among, select_ranks};
