//! Recurrences that are written in SQL.
//!
//! `definition` turns the text into a [`Recipe`]: typed expressions, and nothing of the session.
//! A kernel is compiled from that. `vector` runs `lift`, `compose` and `apply` over whole arrays,
//! and `step` runs a lone `step`, deriving the three operations from it where it can.

mod compiled_recipe;
mod compiler;
mod definition;
mod function;
mod kernel;
mod labels;
mod layers;
mod method;
mod program;
pub(crate) mod recipe;
mod record;
mod step;
mod step_scanner;
mod stretches;
mod vector;

pub(crate) use definition::{DEFINING, DefinitionSource, NamedArguments, bind, check_tokens};
pub(crate) use function::SqlRecurrence;
