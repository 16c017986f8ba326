//! The physical operators.
//!
//! [`WindrowExec`] puts its input in order if it must ([`sort`]), cuts it into overlapping
//! [`pieces`] that need nothing from each other, and runs those side by side ([`schedule`]). The
//! other operators keep, check or restore the order of rows around it.

mod block_sort;
mod check_order;
mod forget;
mod input_order;
pub(crate) mod memory;
mod pieces;
pub(crate) mod plan_shape;
mod read_ahead;
mod resumable;
mod schedule;
mod sort;
mod source_order_exec;
mod stream_plan;
mod unary_exec;
mod windrow_exec;

pub(crate) use block_sort::BlockSort;
pub(crate) use check_order::CheckOrder;
pub(crate) use forget::Forget;
pub(crate) use input_order::InputOrder;
pub(crate) use pieces::udwf_of;
pub(crate) use resumable::Resumable;
pub(crate) use source_order_exec::SourceOrderExec;
pub(crate) use unary_exec::UnaryOperator;
pub use windrow_exec::WindrowExec;
