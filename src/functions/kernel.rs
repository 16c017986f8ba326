//! What the operator asks of a function: results for the frames of one piece.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::{ArrayRef, BooleanArray};
use arrow::buffer::NullBuffer;
use arrow::compute::FilterBuilder;
use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, exec_err, internal_err};
use datafusion::execution::memory_pool::MemoryReservation;

use super::{Evaluated, Parts, Settings};
use crate::algorithms::Chain;
use crate::frames::{Frames, Shape};

/// One use of a function, as far as it is known before any row is read.
#[derive(Clone, Debug)]
pub(crate) struct Call {
    /// The function's name, for messages.
    pub name: String,
    /// The types of the arguments, after coercion.
    pub types: Vec<DataType>,
    /// The value of each argument that is a literal. It is passed as a column all the same.
    pub constants: Vec<Option<ScalarValue>>,
    /// The type of the result.
    pub result: DataType,
    /// The frames of the window. A kernel must also serve frames of other shapes: a filter turns
    /// fixed ones into sliding ones, and the adapters ask for single frames.
    pub shape: Shape,
    pub filtered: bool,
    pub distinct: bool,
    pub ignore_nulls: bool,
    pub settings: Settings,
}

/// The composed steps of a partition's rows that are no longer held.
pub(crate) type Carry = Arc<dyn Any + Send + Sync>;

/// Which rows the operator must hold for a kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Needs {
    /// The rows of each frame.
    Frame,
    /// Likewise, but on [`Shape::Growing`] frames old rows may go, through [`Kernel::absorb`].
    FrameOrCarry,
    /// The rows of each frame, and the row before it.
    RowBefore,
    /// Whole partitions, with every row wanted.
    Partition,
}

/// Computes one function. It holds no state: pieces are run in any order, on any thread, and a
/// frame's result must depend, to the bit, only on the frame's rows and its [`Span`].
///
/// [`Span`]: crate::frames::Span
pub(crate) trait Kernel: Any + Debug + Send + Sync {
    /// One result for each frame, of the type [`Call::result`].
    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef>;

    /// The same bits, if it can have them without the parts being joined. It must heed their filters.
    fn evaluate_parts(&self, _parts: &Parts) -> Result<Option<Evaluated>> {
        Ok(None)
    }

    /// What EXPLAIN shows, beginning with `algorithm=NAME`.
    fn describe(&self) -> String;

    /// Turns the arguments into the columns that the other methods get. It sees each row exactly
    /// once. Rows that `filter` marks as null are in no frame and must raise no error.
    fn prepare(&self, args: Vec<ArrayRef>, _filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        Ok(args)
    }

    fn needs(&self) -> Needs {
        Needs::Frame
    }

    /// Whether it heeds [`Piece::filter`]. If not, the filtered rows are taken out for it.
    fn reads_filter(&self) -> bool {
        false
    }

    /// Whether a result is as large as its frame, so that fewer are to be made at a time.
    fn collects(&self) -> bool {
        false
    }

    /// For one that collects: a guess, from the rows seen so far, at the most values in a result.
    fn longest_result(&self) -> usize {
        usize::MAX
    }

    /// Whether a row can cost microseconds, so that pieces are to be run off the async threads.
    fn is_slow(&self) -> bool {
        false
    }

    /// Whether it is an exponentiation that can serve several lengths from one chain.
    fn shares_chain(&self) -> bool {
        false
    }

    /// Evaluates pieces that differ only in their frames, whose lengths are those of `chain`.
    fn evaluate_along(&self, _chain: &Chain, _pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        internal_err!("this kernel shares no chain")
    }

    /// For each segment, its carry followed by all of its rows.
    fn absorb(&self, _piece: &Piece) -> Result<Vec<Option<Carry>>> {
        internal_err!("this kernel carries nothing")
    }

    /// A queue of rows with cheap queries, for DataFusion's own operators. Without one, each of
    /// their frames is evaluated from nothing.
    fn queue(self: Arc<Self>) -> Option<Box<dyn Queue>> {
        None
    }
}

/// A frame that gains rows at one end and loses them at the other.
pub(crate) trait Queue: Debug + Send + Sync {
    /// Adds rows. Those that `filter` marks as null take a place and have no effect.
    fn insert(&mut self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Result<()>;
    fn evict(&mut self, rows: usize);
    /// The frame's result, as an array of one.
    fn query(&mut self) -> Result<ArrayRef>;
    fn size(&self) -> usize;
}

/// The rows of a piece, and the frames to compute over them.
#[derive(Clone, Copy)]
pub(crate) struct Piece<'a> {
    pub args: &'a [ArrayRef],
    /// Null for the rows that FILTER leaves out.
    pub filter: Option<&'a NullBuffer>,
    pub frames: &'a Frames,
    /// One for each segment, as far as any has one.
    pub carries: &'a [Option<Carry>],
    pub budget: &'a Budget,
}

impl<'a> Piece<'a> {
    pub fn new(args: &'a [ArrayRef], frames: &'a Frames, budget: &'a Budget) -> Self {
        Self {
            args,
            filter: None,
            frames,
            carries: &[],
            budget,
        }
    }

    /// The carry of a segment, as [`Kernel::absorb`] made it.
    pub fn carry<T: 'static>(&self, segment: usize) -> Option<&'a T> {
        self.carries.get(segment)?.as_deref()?.downcast_ref()
    }

    /// Runs `run` on the piece without the rows that `kept` marks as null. Carries stay.
    pub fn among<T>(
        &self,
        kept: Option<&NullBuffer>,
        run: impl FnOnce(&Piece) -> Result<T>,
    ) -> Result<T> {
        let Some(kept) = NullBuffer::union(kept, self.filter).filter(|kept| kept.null_count() > 0)
        else {
            return run(&Piece {
                filter: None,
                ..*self
            });
        };
        let predicate = FilterBuilder::new(&BooleanArray::new(kept.inner().clone(), None)).build();
        let args = self.args.iter().map(|arg| predicate.filter(arg));
        let args = args.collect::<Result<Vec<_>, _>>()?;
        let frames = self.frames.among(kept.inner());
        run(&Piece {
            args: &args,
            filter: None,
            frames: &frames,
            ..*self
        })
    }

    /// Runs a method of `kernel`, with the filter applied in the way that the kernel wants.
    pub fn offer<T>(
        &self,
        kernel: &dyn Kernel,
        run: impl FnOnce(&Piece) -> Result<T>,
    ) -> Result<T> {
        if kernel.reads_filter() {
            run(self)
        } else {
            self.among(None, run)
        }
    }
}

/// The memory and the time that a piece may use.
#[derive(Debug, Default)]
pub(crate) struct Budget {
    memory: Option<MemoryReservation>,
    cancelled: Arc<AtomicBool>,
}

impl Budget {
    pub fn new(memory: MemoryReservation, cancelled: Arc<AtomicBool>) -> Self {
        Self {
            memory: Some(memory),
            cancelled,
        }
    }

    /// Asks the pool for memory before it is used. It is given back when the piece is done.
    /// Scratch of a few words a row is reserved already.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        self.memory.as_ref().map_or(Ok(()), |memory| {
            memory.try_grow(bytes.min(isize::MAX as usize / 2))
        })
    }

    pub fn reserved(&self) -> usize {
        self.memory.as_ref().map_or(0, MemoryReservation::size)
    }

    /// Fails once nobody waits for the result. Long loops call it every few milliseconds.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Ordering::Relaxed) {
            return exec_err!("the query was cancelled");
        }
        Ok(())
    }
}
