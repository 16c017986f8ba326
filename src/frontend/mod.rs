//! What the shell and the Python module share. It is no part of the public API, and may change in any release.

pub mod copy;
mod copy_options;
pub mod error_hints;
pub mod likely_slips;
mod session;
mod source_order;

pub use copy_options::with_native_copy_options;
pub use session::{parse_size, runtime, session, threads_or_cores};
pub use source_order::SourceOrder;
