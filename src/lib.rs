//! Moving windows for Apache DataFusion that are right, fast and general.
//!
//! Windrow never slides a window by subtracting the row that leaves. Each row is a step from one
//! state to the next, neighbouring steps are composed once and reused, and so a result depends on
//! the rows of its frame alone.
//!
//! - **In SQL**, `register` adds Windrow to a session, and `context` makes a session that has it.
//!   `sql` runs a statement with the whole window language. Built-in aggregates keep their names. The module `functions` has the new ones, with builders
//!   for the DataFrame API. These need the `datafusion` feature, which is on by default.
//! - **On files**, `files::register` lets SQL name CSV, Parquet, JSON and Arrow files as tables. It
//!   needs the `files` feature, which the default `cli` turns on.
//! - **A calculation of your own** is a [`Recurrence`]. [`algebra`] combines recurrences and checks
//!   them, and [`recurrences`] has ready-made ones.
//! - **On a stream or a slice**, [`algorithms`] runs any recurrence with no SQL and no Arrow.
//!
//! ```
//! use windrow::Recurrence;
//! use windrow::algorithms::{Aggregator, TwoStacks};
//! use windrow::recurrences::Sum;
//!
//! let mut frame = TwoStacks::new(Sum);
//! for x in [1e20, 1.0, 2.0] {
//!     frame.insert(Sum.lift(x));
//! }
//! frame.evict();
//! assert_eq!(frame.query().map(|total| total.sum()), Some(3.0));
//! ```

#![warn(missing_docs)]

pub mod algebra;
pub mod algorithms;
pub mod recurrences;

#[cfg(feature = "datafusion")]
mod columns;
#[cfg(feature = "distributed")]
pub mod distributed;
#[cfg(feature = "datafusion")]
mod exec;
#[cfg(feature = "datafusion")]
mod expressions;
#[cfg(feature = "files")]
pub mod files;
#[cfg(feature = "datafusion")]
mod frames;
#[cfg(feature = "files")]
#[doc(hidden)]
pub mod frontend;
#[cfg(feature = "datafusion")]
pub mod functions;
#[cfg(feature = "datafusion")]
mod kernels;
#[cfg(feature = "datafusion")]
mod planner;
#[cfg(feature = "datafusion")]
mod sql;
#[cfg(feature = "datafusion")]
mod syntax;

pub use algebra::Recurrence;
/// The matrix types of [`recurrences`] are those of this crate.
pub use nalgebra;
#[cfg(feature = "datafusion")]
pub use {
    datafusion,
    exec::WindrowExec,
    functions::{Algorithm, Function, Settings},
    planner::{SessionStateBuilderExt, context, register},
    sql::{parse_sql, sql, sql_to_plan, statement_to_plan},
};
