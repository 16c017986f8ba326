//! Frame bounds from order keys.
//!
//! The operator cuts its input into pieces. A piece holds a stretch of rows from each of one or
//! more partitions, and [`Frames`] tells a function which rows of the piece each result is over.

mod axis;
mod calendar;
mod holes;
mod irregular;
mod keys;
mod offset;
mod offset_types;
mod piece_frames;
mod runs;
mod search;
mod shape;
mod spec;
mod tiles;

pub(crate) use crate::algorithms::pivoted::Span;
pub(crate) use axis::Axis;
pub(crate) use holes::{Exclusion, SortedFrames, for_each_missing};
pub(crate) use irregular::IrregularFrame;
pub(crate) use offset_types::{bound_offset, typed_offset};
pub(crate) use piece_frames::Frames;
pub(crate) use runs::runs;
pub(crate) use shape::{FrameShape, PieceSegment};
pub(crate) use spec::FrameSpec;
pub(crate) use tiles::SpanTile;
