//! Order statistics of a moving frame, over integer keys that sort as the values do.
//!
//! | Frames | Method |
//! |---|---|
//! | A few rows, of one length | A [`SelectionNetwork`], on many frames at once |
//! | Any others that overlap | Sort a [run](runs) of frames once, and slide a [`SortedFrame`] through it, or [follow one quantile](follow_quantile) |
//! | One alone | [`select_ranks`] |

mod argsort;
mod deviation;
mod fenwick;
mod finger;
mod frequencies;
mod network;
mod places;
mod rank_set;
mod runs;
mod select;
mod sorted_frame;
#[cfg(test)]
mod tests;

pub(crate) use argsort::double_of;
pub(crate) use deviation::middle_deviations;
pub(crate) use fenwick::FenwickTree;
pub(crate) use finger::{QuantileSink, follow_quantile};
pub(crate) use frequencies::{entropies, modes};
pub(crate) use network::SelectionNetwork;
pub(crate) use places::{Ties, places};
pub(crate) use runs::{for_each_change, runs};
pub(crate) use select::{select_among, select_ranks};
pub(crate) use sorted_frame::{FrameVisitor, SortedFrame};
