//! The rules that put Windrow in a plan, and the calls that add them to a session.

mod lower;
mod numbering;
mod ordering;
mod sealed;
mod session;
mod swap;

pub use session::{SessionStateBuilderExt, context, register};
