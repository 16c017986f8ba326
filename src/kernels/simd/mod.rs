//! Runs a function of doubles in vector lanes.

mod input;
mod kernel;
mod overflow_fallback;
mod packed;
mod words;

pub(crate) use kernel::{column_with_missing, in_lanes, simd_kernel};
pub(crate) use overflow_fallback::{OverflowFallback, all_finite, is_finite};
pub(crate) use packed::{Compensated, PackedExtreme, Spreads, Together, Totals};
pub(crate) use words::Words;
