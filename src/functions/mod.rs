//! The SQL face of each recurrence: its name, its arguments and its documentation.

mod argument_type;
mod builtins;
mod custom;
pub(crate) mod decay;
mod declaration;
mod dictionary_casts;
mod equal_zeros;
mod expression_rule;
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
pub(crate) use dictionary_casts::{NULL_SAFE_CASTS, with_null_safe_casts};
pub(crate) use equal_zeros::{EQUAL_ZEROS, with_equal_zeros};
pub(crate) use extended::{Extended, ignores_order};
pub(crate) use function::Definition;
pub use function::Function;
pub use gallery::*;
pub(crate) use lowered::Lowered;
pub(crate) use navigation::Navigation;
pub use rust_types::{Arguments, Returned};
