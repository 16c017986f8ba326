//! The rules that put Windrow in a plan, and the calls that add them to a session.

mod logical;
pub(crate) mod physical;
mod session;
pub(crate) mod sql;
pub(crate) mod window_call;

pub(crate) use logical::prepare_calls;
#[cfg(feature = "files")]
pub(crate) use logical::{has_window, in_source_order, numbered};
pub(crate) use session::has_windrow;
#[cfg(any(feature = "distributed", feature = "files"))]
pub(crate) use session::rebuild;
pub use session::{SessionStateBuilderExt, context, register};
