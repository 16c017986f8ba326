//! Cuts ordered rows into pieces, and computes the results of a piece.
//!
//! A piece holds some rows that are to get results, and the rows around them that their frames
//! reach. So pieces overlap, and can run in any order on any thread. Frames from the first
//! row need no pieces: the tasks of [`scan_stream`] compute them first, as the rows arrive.

mod arguments;
mod chunk;
mod compiled_window;
mod consecutive;
mod delayed_scanner;
mod interleaved;
mod peers;
mod piece_builder;
mod piece_stream;
mod piece_task;
mod regroup;
mod relay;
mod row_buffer;
mod scan_stream;
mod scan_task;
mod scanned_call;

pub(crate) use compiled_window::{CompiledWindow, udwf_of};
pub(super) use interleaved::{InterleavedState, KeyNumbering};
pub(super) use piece_builder::PieceBuilder;
pub(super) use piece_stream::{PieceEvent, piece_stream};
pub(super) use piece_task::PieceTask;
pub(super) use scan_stream::{ScanSetup, scan_stream};
pub(super) use scan_task::ScanTask;
