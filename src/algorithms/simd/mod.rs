//! The batch algorithms in vector lanes, for any [`VectorRecurrence`](crate::algebra::VectorRecurrence).
//!
//! They work on a [`Tile`] at a time: as many consecutive rows as stay in the cache. They bracket
//! each frame as their scalar forms do, and so give the same bits.

mod blocked;
mod exponentiation;
mod passes;
mod reduction;
mod scan;
mod steps;
mod strided;
#[cfg(test)]
mod tests;
mod tile;

pub(crate) use blocked::SimdTwoStacks;
pub(crate) use exponentiation::SimdExponentiation;
pub(crate) use reduction::SimdReduction;
pub(crate) use scan::{FinishSteps, compose_rows, no_step};
pub(crate) use strided::{FrameTile, StridedExtremum, WIDEST};
pub(crate) use tile::{FixedFrames, Reduction, Tile, TileResults};
