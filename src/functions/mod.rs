//! The SQL face of each recurrence: its signature, its documentation, and Arrow in and out.

mod aggregate;
mod builtins;
mod function;
mod gallery;
mod kernel;
mod lowered;
pub(crate) mod native;
mod parts;
mod settings;
pub(crate) mod sharing;
mod values;
mod window;

pub(crate) use function::Definition;
pub use function::Function;
pub use gallery::*;
pub(crate) use kernel::{Budget, Call, Carry, Kernel, Needs, Piece, Queue};
pub(crate) use lowered::Lowered;
pub(crate) use parts::{Evaluated, Part, Parts};
pub use settings::{Algorithm, Settings};
pub(crate) use values::{bytes_held, compacted, raw};
pub(crate) use window::filter_of;
