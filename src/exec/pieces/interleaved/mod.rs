//! Partitions whose rows are interleaved, such as ticks of many symbols in time order. They get a
//! state for each key in place of a sort by key.

mod grouping;
mod key_ids;
mod numbering;
mod short_keys;
mod state;

pub(crate) use numbering::KeyNumbering;
pub(crate) use state::InterleavedState;
