//! One kernel for many types: the arguments are widened on the way in, the result on the way out.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use crate::functions::values::fit;
use crate::functions::{Call, Carry, Evaluated, Kernel, Needs, Parts, Piece, Queue};

/// Makes of a call's arguments the one column that a kernel reads.
type Convert = fn(&[ArrayRef]) -> Result<ArrayRef>;

/// Runs `inner` on the column that `convert` makes, and casts its results to the type of `call`.
pub(super) fn adapted(convert: Convert, inner: Arc<dyn Kernel>, call: &Call) -> Arc<dyn Kernel> {
    Arc::new(Adapted {
        convert,
        inner,
        result: call.result.clone(),
    })
}

#[derive(Debug)]
struct Adapted {
    convert: Convert,
    inner: Arc<dyn Kernel>,
    result: DataType,
}

impl Kernel for Adapted {
    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.inner.prepare(vec![(self.convert)(&args)?], filter)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        fit(&self.inner.evaluate(piece)?, &self.result)
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let found = self.inner.evaluate_parts(parts)?;
        found
            .map(|found| Ok(fit(&found.column, &self.result)?.into()))
            .transpose()
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        self.inner.absorb(piece)
    }

    fn describe(&self) -> String {
        self.inner.describe()
    }

    fn needs(&self) -> Needs {
        self.inner.needs()
    }

    fn reads_filter(&self) -> bool {
        self.inner.reads_filter()
    }

    fn is_slow(&self) -> bool {
        self.inner.is_slow()
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn Queue>> {
        Some(Box::new(AdaptedQueue(
            Arc::clone(&self.inner).queue()?,
            self.result.clone(),
        )))
    }
}

#[derive(Debug)]
struct AdaptedQueue(Box<dyn Queue>, DataType);

impl Queue for AdaptedQueue {
    fn insert(&mut self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Result<()> {
        self.0.insert(args, filter)
    }

    fn evict(&mut self, rows: usize) {
        self.0.evict(rows);
    }

    fn query(&mut self) -> Result<ArrayRef> {
        fit(&self.0.query()?, &self.1)
    }

    fn size(&self) -> usize {
        self.0.size()
    }
}
