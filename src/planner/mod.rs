//! The rules that put Windrow in a plan, and the calls that add them to a session.

mod factory;
mod listing;
mod lower;
mod numbering;
pub(crate) mod ordering;
mod pin;
mod relation;
mod restore;
mod sealed;
mod session;
mod subqueries;
pub(crate) mod swap;
mod table;

#[cfg(feature = "distributed")]
pub(crate) use session::rebuild;
pub use session::{SessionStateBuilderExt, context, register};
