//! The families that a step written in SQL can fall into, each with a check of its own accuracy.
//!
//! A derived step must give what row-by-row evaluation gives. So each family also tracks how far its
//! composed steps can be trusted, and says where they cannot. The caller reruns those frames.

mod affine;
mod clamped;
mod growth;
mod ratio;
mod state_map;

pub(crate) use affine::{CheckedAffine, WrappingAffine};
pub(crate) use clamped::{CheckedClamp, bound_size};
pub(crate) use growth::{FAINT, Growth};
pub(crate) use ratio::CheckedRatio;
pub(crate) use state_map::{FromStart, StateMap};
