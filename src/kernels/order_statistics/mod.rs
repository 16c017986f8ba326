//! Functions of a frame's values in sorted order: quantiles, `mad`, `mode`, `entropy` and ranks.
//!
//! Each turns its column into integer [keys](keys), and runs [`ranks`](crate::algorithms::ranks).

mod deviation;
mod frame_rank;
mod frequency;
mod keys;
mod quantile;
mod quantile_results;
mod runs;

pub(crate) use deviation::mad_kernel;
pub(crate) use frame_rank::{FrameRank, frame_rank_kernel};
pub(crate) use frequency::{Frequency, frequency_kernel};
pub(crate) use quantile::{quantile_kernel, quantile_list_kernel};
pub(crate) use quantile_results::Quantile;
