//! The interface that the operator calls, and the kernels behind it.
//!
//! A [`Kernel`] is built from a [`Call`], and computes the frames of one [`Piece`] at a time.
//! `scalar` and `simd` run recurrences. The other public modules each serve the functions that they
//! are named after.

pub(crate) mod adapters;
mod budget;
mod call;
mod choice;
pub(crate) mod collect;
mod converted;
pub(crate) mod distinct;
pub(crate) mod distinct_rows;
pub(crate) mod double_scanner;
pub(crate) mod exact_sum;
pub(crate) mod fill_forward;
pub(crate) mod fixed_algorithm;
pub(crate) mod gather;
pub(crate) mod integers;
pub(crate) mod interpolation;
pub(crate) mod irregular;
mod kernel;
pub(crate) mod long_partitions;
pub(crate) mod merged_states;
pub(crate) mod navigation;
pub(crate) mod order_statistics;
pub(crate) mod partition_keys;
mod parts;
mod piece;
mod prefix_count;
mod reverse_scan;
pub(crate) mod running_integer_sum;
pub(crate) mod scalar;
pub(crate) mod scaled_lag;
mod scanner;
pub(crate) mod selection;
mod settings;
mod shared;
pub(crate) mod shared_moments;
mod shortcut;
pub(crate) mod simd;
pub(crate) mod statistics;
pub(crate) mod stock;
pub(crate) mod tiled;
pub(crate) mod trie;
pub(crate) mod wilder;

pub(crate) use budget::{Budget, PeakReservation};
pub(crate) use call::{Call, constant_flag, constant_number, refuse, types_of};
pub(crate) use choice::AlgorithmChoice;
pub(crate) use converted::{on_words, with_casts, with_prepare, with_scanner};
pub(crate) use kernel::{BasicKernel, FrameQueue, Kernel, KernelProperties, Needs, evaluate_each};
pub(crate) use parts::{Evaluated, Part, Parts};
pub(crate) use piece::{Carry, Piece};
pub(crate) use scanner::{
    PartitionStates, RowPartitioning, ScanRows, Scanner, Unfinished, deferring_scanner_from,
    finished, scanner_from,
};
pub use settings::{Algorithm, Settings};
pub(crate) use shared::{OneChain, SharedKernel};
