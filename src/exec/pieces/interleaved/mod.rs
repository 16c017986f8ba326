//! Partitions whose rows are interleaved, such as ticks of many symbols in time order. They get a
//! state for each key in place of a sort by key.

mod grouping;
mod key_ids;
mod state;

pub(super) use key_ids::KeyIds;
pub(crate) use state::InterleavedState;
