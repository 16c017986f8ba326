//! Functions that select a row of the frame, such as `arg_max`, `first_value` and `max` of text.
//!
//! They work on row numbers, and copy values once, at the end. So they serve every type.

mod best_row;
mod kernel;
mod queue;
mod rule;

pub(crate) use kernel::SelectionKernel;
pub(crate) use queue::SelectionQueue;
pub(crate) use rule::{Pick, SelectBy};
