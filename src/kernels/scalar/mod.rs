//! Runs any [`Recurrence`](crate::Recurrence) over a piece, one step at a time.
//!
//! An [`ArrowAdapter`] says how Arrow columns become rows and how a composed frame becomes a
//! result. [`scalar_kernel`] makes of that a kernel for every frame and algorithm.

mod adapter;
mod dense;
mod exponentiation;
mod holes;
mod kernel;
mod numeric;
mod results;
mod scan;
mod streaming;

pub(crate) use adapter::{ArrowAdapter, RowOf, StepOf};
pub(crate) use exponentiation::padding_rows;
pub(crate) use kernel::{ScalarKernel, scalar_kernel};
pub(crate) use numeric::{FrameResult, numeric_kernel};
