//! What the operator asks of a function: results for the frames of one piece.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::{Result, internal_err};

use super::{Carry, Evaluated, Parts, Piece, Scanner};
use crate::algorithms::Chain;

/// Which rows the operator must hold for a kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Needs {
    /// The rows of each frame.
    Frame,
    /// Likewise, but on [`FrameShape::Growing`] frames old rows may go, through [`Kernel::absorb`].
    FrameOrCarry,
    /// The rows of each frame, and the row before it.
    RowBefore,
    /// Whole partitions, with every row wanted.
    Partition,
}

/// What the operator must know of a kernel to cut and schedule its pieces.
///
/// A kernel that wraps another starts from the inner one's: `..inner.properties()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct KernelProperties {
    pub needs: Needs,
    /// Whether a result is as large as its frame, as in `array_agg`. Pieces are then kept short.
    pub collects: bool,
    /// If it collects: the most values in one result, estimated from the rows seen so far.
    pub longest_result: usize,
    /// Whether a row can cost microseconds. Pieces are then run off the async threads.
    pub is_slow: bool,
    /// Whether it runs by exponentiation, and so can serve [`Kernel::evaluate_along`].
    pub shares_chain: bool,
    /// Whether a result depends on the row that it is for, and not on the frame alone. Rows that
    /// share a frame then cannot share a result.
    pub reads_own_row: bool,
    /// Whether it leaves out the rows that EXCLUDE does, given frames that have holes. A wrapper
    /// that reads the frames' bounds itself must turn this off, or heed the holes too.
    pub takes_holes: bool,
}

impl Default for KernelProperties {
    fn default() -> Self {
        Self {
            needs: Needs::Frame,
            collects: false,
            longest_result: usize::MAX,
            is_slow: false,
            shares_chain: false,
            reads_own_row: false,
            takes_holes: false,
        }
    }
}

/// Computes one function. It holds no state: pieces are run in any order, on any thread, and a
/// frame's result must depend, to the bit, only on the frame's rows and its [`Span`].
///
/// No method has a default, so a kernel that wraps another does not compile until it forwards or
/// replaces each one. A kernel that wraps none and has no fast paths implements [`BasicKernel`].
///
/// [`Span`]: crate::frames::Span
pub(crate) trait Kernel: Debug + Send + Sync + 'static {
    fn properties(&self) -> KernelProperties;

    /// What EXPLAIN shows, beginning with `algorithm=NAME`.
    fn describe(&self) -> String;

    /// Turns the arguments into the columns that the other methods get. It sees each row exactly
    /// once. Rows that `filter` marks as null are in no frame and must raise no error.
    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>>;

    /// One result for each frame, of the type [`Call::result`](super::Call::result). It must skip
    /// the rows that the piece's filter leaves out; [`Piece::among`] is the easy way.
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef>;

    /// The same results, read from the batches as they arrived, for `ROWS` frames that need no carry.
    /// On `None` the operator concatenates the batches and calls [`Self::evaluate`].
    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>>;

    /// The results of several pieces that have the same rows, and fixed frames whose lengths are
    /// those of `chain`. Called only if [`KernelProperties::shares_chain`].
    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>>;

    /// Composes each segment's carry with all its rows, into its new carry. Called only for
    /// [`Needs::FrameOrCarry`].
    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>>;

    /// A fresh scanner, for frames from the first row to the current one, or for `lag`. Without one,
    /// they are computed in pieces like any others.
    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>>;

    /// A sliding frame for DataFusion's own operators, which ask for one result at a time. Without
    /// one, each of their frames is evaluated from scratch.
    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>>;
}

/// A [`Kernel`] that only evaluates whole pieces. Its methods mean what they do there.
pub(crate) trait BasicKernel: Debug + Send + Sync + 'static {
    fn properties(&self) -> KernelProperties;
    fn describe(&self) -> String;
    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>>;
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef>;
}

impl<K: BasicKernel> Kernel for K {
    fn properties(&self) -> KernelProperties {
        BasicKernel::properties(self)
    }

    fn describe(&self) -> String {
        BasicKernel::describe(self)
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        BasicKernel::prepare(self, args, filter)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        BasicKernel::evaluate(self, piece)
    }

    fn evaluate_parts(&self, _: &Parts) -> Result<Option<Evaluated>> {
        Ok(None)
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn absorb(&self, _: &Piece) -> Result<Vec<Option<Carry>>> {
        internal_err!("a basic kernel has no carry")
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        None
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        None
    }
}

/// [`Kernel::evaluate_along`] for a kernel that shares no work between the pieces.
pub(crate) fn evaluate_each(kernel: &dyn Kernel, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
    pieces.iter().map(|piece| kernel.evaluate(piece)).collect()
}

/// A frame that gains rows at one end and loses them at the other.
pub(crate) trait FrameQueue: Debug + Send + Sync {
    /// Adds rows. Those that `filter` marks as null take a place and have no effect.
    fn insert(&mut self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Result<()>;
    fn evict(&mut self, rows: usize);
    /// The frame's result, as an array of one.
    fn query(&mut self) -> Result<ArrayRef>;
    fn size(&self) -> usize;
}
