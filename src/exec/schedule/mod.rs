//! Runs a window's pieces on several threads, and hands their results to its output streams.

mod launch;
mod output_stream;
mod shared_stream;
mod task_pool;

pub(super) use launch::{Launch, SharedOutputs};
