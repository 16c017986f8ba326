//! The rules that put Windrow in a plan, and the calls that add them to a session.

mod logical;
pub(crate) mod physical;
mod session;
pub(crate) mod sql;
mod window_call;

pub(crate) use logical::prepare_calls;
pub(crate) use session::has_windrow;
#[cfg(feature = "distributed")]
pub(crate) use session::rebuild;
pub use session::{SessionStateBuilderExt, context, register};
