//! The SQL face of each recurrence: its name, its arguments and its documentation.

mod argument_type;
mod builtins;
pub(crate) mod corrections;
mod custom;
pub(crate) mod decay;
mod declaration;
mod extended;
mod function;
mod gallery;
pub(crate) mod key_functions;
mod lowered;
mod navigation;
mod rust_types;
pub(crate) mod sharing;
mod udf;
pub(crate) mod vector_exprs;

pub use crate::kernels::{Algorithm, Settings};
pub(crate) use extended::{Extended, ignores_order};
pub(crate) use function::Definition;
pub use function::Function;
pub use gallery::*;
pub(crate) use lowered::Lowered;
pub(crate) use navigation::Navigation;
pub use rust_types::{Arguments, Returned};
