//! Runs any [`VectorRecurrence`](crate::algebra::VectorRecurrence) over a piece.
//!
//! [`vector_kernel`] serves every frame and algorithm. Fixed frames and whole partitions run in
//! vector lanes, on the batches as they arrived. The rest go to the scalar kernel, with the same
//! arithmetic. [`with_fallback`] and [`with_wide_fallback`] add a careful kernel for the frames on
//! which plain numbers may fail.

mod adapter;
mod element;
mod extreme_values;
mod fallback;
mod fixed;
mod input;
mod kernel;
mod output;
mod reader;
mod scan;
mod widening_scanner;

pub(crate) use element::ArrowElement;
pub(crate) use extreme_values::holds_extreme;
pub(crate) use fallback::{with_fallback, with_wide_fallback};
pub(crate) use input::Input;
pub(crate) use kernel::{LONGEST_AUTO_CHAIN, VectorSpec, distinct_vector_kernel, vector_kernel};
