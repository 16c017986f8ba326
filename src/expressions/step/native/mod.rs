//! A step on numbers as machine code, compiled by Cranelift when it is first needed.
//!
//! The code has no errors and no NaN of its own. Where one could arise it stops, or marks the frame,
//! and the interpreter runs that row or frame. So both give the same bits, errors and NULLs.

#[cfg(feature = "jit")]
mod emit;
mod frame_groups;
#[cfg(feature = "jit")]
mod loops;
mod machine_code;
mod run;
#[cfg(test)]
mod tests;
mod variant;

pub(super) use machine_code::MachineCode;
pub(super) use run::{StepRun, state_words};
