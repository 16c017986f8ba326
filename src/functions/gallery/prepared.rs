//! A kernel whose arguments are checked or converted first.

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use crate::functions::{Carry, Evaluated, Kernel, Needs, Parts, Piece, Queue};

type Prepare = dyn Fn(Vec<ArrayRef>, Option<&NullBuffer>) -> Result<Vec<ArrayRef>> + Send + Sync;

/// `kernel`, on the columns that `prepare` makes of the arguments; see [`Kernel::prepare`].
pub(super) fn prepared(
    kernel: Arc<dyn Kernel>,
    prepare: impl Fn(Vec<ArrayRef>, Option<&NullBuffer>) -> Result<Vec<ArrayRef>>
    + Send
    + Sync
    + 'static,
) -> Arc<dyn Kernel> {
    Arc::new(Prepared(kernel, Box::new(prepare)))
}

struct Prepared(Arc<dyn Kernel>, Box<Prepare>);

impl fmt::Debug for Prepared {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Kernel for Prepared {
    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.0.prepare((self.1)(args, filter)?, filter)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        self.0.evaluate(piece)
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        self.0.evaluate_parts(parts)
    }

    fn describe(&self) -> String {
        self.0.describe()
    }

    fn needs(&self) -> Needs {
        self.0.needs()
    }

    fn reads_filter(&self) -> bool {
        self.0.reads_filter()
    }

    fn collects(&self) -> bool {
        self.0.collects()
    }

    fn is_slow(&self) -> bool {
        self.0.is_slow()
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        self.0.absorb(piece)
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn Queue>> {
        Arc::clone(&self.0).queue()
    }
}
