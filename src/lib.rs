//! Moving windows for Apache DataFusion.

pub mod algebra;
pub mod algorithms;
pub mod recurrences;

#[cfg(feature = "distributed")]
pub mod distributed;
#[cfg(feature = "datafusion")]
mod exec;
#[cfg(feature = "datafusion")]
mod expressions;
#[cfg(feature = "datafusion")]
mod frames;
#[cfg(feature = "datafusion")]
pub mod functions;
#[cfg(feature = "datafusion")]
mod planner;

pub use algebra::Recurrence;
#[cfg(feature = "datafusion")]
pub use {
    datafusion,
    exec::WindrowExec,
    functions::{Algorithm, Function, Settings},
    planner::{SessionStateBuilderExt, context, register},
};
