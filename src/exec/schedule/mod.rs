//! Runs a window's scans and pieces on several threads, and hands their results to its output streams.

mod driver;
mod launch;
mod output_stream;
mod shared_stream;
mod task_pool;

pub(super) use launch::{InheritedKeys, Launch, SharedOutputs};
