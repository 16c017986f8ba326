//! The operators: batches in, batches out.
//!
//! A [`cutter`] gathers rows and cuts them into pieces that overlap by what their frames reach.
//! Each piece is a [`job`] that needs nothing else, so that a [`crew`] runs several at once,
//! or several outputs run their own as a [`deal`] gives them out.

mod arrange;
mod chunk;
mod crew;
mod cutter;
mod deal;
mod feed;
mod job;
mod keyed;
mod keys;
mod launch;
mod mixed;
mod node;
mod once;
mod order;
mod quick_sort;
mod sort_keys;
mod source_order;
mod stream;
mod window;

pub(crate) use node::Arrival;
pub use node::WindrowExec;
pub(crate) use source_order::SourceOrderExec;
pub(crate) use window::udwf_of;
