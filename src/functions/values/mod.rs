//! Kernels for values of any type. They work on row numbers, and copy values once, at the end.

mod candidates;
mod collections;
mod columns;
mod gather;
mod memory;
mod order;
mod selection;
mod tally;

pub(super) use collections::{Collection, collection};
pub(crate) use columns::raw;
pub(super) use columns::{comparable, decoded, fit, from_raw, kept, present_in_all};
pub(super) use gather::Meter;
pub(crate) use memory::{bytes_held, compacted};
pub(super) use order::Order;
pub(super) use selection::{Pick, Rank, Selected};
pub(super) use tally::{Coder, Method};
