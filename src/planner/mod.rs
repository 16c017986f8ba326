//! The rules that put Windrow in a plan, and the calls that add them to a session.

mod factory;
mod lower;
mod numbering;
mod ordering;
mod relation;
mod sealed;
mod session;
mod swap;
mod table;

pub use session::{SessionStateBuilderExt, context, register};
