//! From SQL text to a logical plan: the window language, `WINDOWED_RECURRENCE` and `CREATE FUNCTION`.
//!
//! DataFusion's parser and planner know only part of the window language. The rest is carried past
//! them in three stages:
//!
//! 1. `tokens` puts what the parser would refuse into forms that it takes.
//! 2. `statement` resolves named windows in the syntax tree, and `call_syntax` moves what the
//!    planner would refuse to the end of the window's ORDER BY, behind a marker.
//! 3. `clause_planner` finds the marker, and makes the call an `Extended` one.

mod argument_errors;
mod call_order;
mod call_planner;
mod call_syntax;
mod clause_planner;
mod create_function;
mod lateral_aliases;
mod named_arguments;
mod named_windows;
mod nodes;
mod power_operator;
mod statement;
mod suggestions;
mod table_argument;
mod tokens;
mod windowed_recurrence;

pub(crate) use argument_errors::ArgumentError;
pub(super) use call_planner::CallPlanner;
pub(super) use clause_planner::ClausePlanner;
pub(super) use create_function::RecurrenceFactory;
pub(crate) use lateral_aliases::expand_lateral_alias;
pub(crate) use power_operator::PowerOperatorGuard;
pub(crate) use statement::{as_written, rewrite_windows};
pub(crate) use suggestions::with_suggestion;
pub(super) use table_argument::{NAME, TableLookup};
pub(crate) use tokens::parse;
pub(super) use windowed_recurrence::WindowedRecurrence;
