//! The rules that put Windrow in a plan, and the calls that add them to a session.

mod logical;
pub(crate) mod physical;
mod session;
mod sql;

#[cfg(feature = "distributed")]
pub(crate) use session::rebuild;
pub use session::{SessionStateBuilderExt, context, register};
