//! A kernel whose arguments are checked or converted first, and whose results may be cast.

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::{
    Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece, ScanRows, Scanner,
    Unfinished,
};
use crate::algorithms::Chain;
use crate::columns::{cast_to, from_words, to_words};

type MakeScanner = dyn Fn() -> Box<dyn Scanner> + Send + Sync;
type Prepare = dyn Fn(Vec<ArrayRef>, Option<&NullBuffer>) -> Result<Vec<ArrayRef>> + Send + Sync;

/// Runs `inner` on the columns that `prepare` makes of the arguments; see [`Kernel::prepare`].
pub(crate) fn with_prepare(
    inner: Arc<dyn Kernel>,
    prepare: impl Fn(Vec<ArrayRef>, Option<&NullBuffer>) -> Result<Vec<ArrayRef>>
    + Send
    + Sync
    + 'static,
) -> Arc<dyn Kernel> {
    Arc::new(Converted {
        inner,
        prepare: Box::new(prepare),
        result: None,
        scanner: None,
    })
}

/// Runs `inner` on the one column that `convert` makes of the arguments, and casts its results to
/// the type of `call`. So one kernel on a wide type serves all narrower ones.
pub(crate) fn with_casts(
    convert: fn(&[ArrayRef]) -> Result<ArrayRef>,
    inner: Arc<dyn Kernel>,
    call: &Call,
) -> Arc<dyn Kernel> {
    Arc::new(Converted {
        inner,
        prepare: Box::new(move |args, _| Ok(vec![convert(&args)?])),
        result: Some(ResultCast(cast_to, call.result.clone())),
        scanner: None,
    })
}

/// `inner`, with a faster scanner in place of its own. That reads the columns that `inner` prepares.
pub(crate) fn with_scanner(
    inner: Arc<dyn Kernel>,
    scanner: impl Fn() -> Box<dyn Scanner> + Send + Sync + 'static,
) -> Arc<dyn Kernel> {
    Arc::new(Converted {
        inner,
        prepare: Box::new(|args, _| Ok(args)),
        result: None,
        scanner: Some(Box::new(scanner)),
    })
}

/// Runs `inner` on its first argument [as 64-bit words](to_words), and gives its results the type of
/// `call`, which they must fit.
pub(crate) fn on_words(inner: Arc<dyn Kernel>, call: &Call) -> Arc<dyn Kernel> {
    Arc::new(Converted {
        inner,
        prepare: Box::new(|args, _| Ok(vec![to_words(&args[0])?])),
        result: Some(ResultCast(from_words, call.result.clone())),
        scanner: None,
    })
}

/// How results are given another type, and that type.
#[derive(Clone, Debug)]
struct ResultCast(fn(&ArrayRef, &DataType) -> Result<ArrayRef>, DataType);

impl ResultCast {
    fn apply(&self, results: &ArrayRef) -> Result<ArrayRef> {
        (self.0)(results, &self.1)
    }
}

struct Converted {
    inner: Arc<dyn Kernel>,
    prepare: Box<Prepare>,
    result: Option<ResultCast>,
    scanner: Option<Box<MakeScanner>>,
}

impl Converted {
    fn cast(&self, results: ArrayRef) -> Result<ArrayRef> {
        match &self.result {
            Some(cast) => cast.apply(&results),
            None => Ok(results),
        }
    }
}

impl fmt::Debug for Converted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl Kernel for Converted {
    fn properties(&self) -> KernelProperties {
        self.inner.properties()
    }

    fn describe(&self) -> String {
        self.inner.describe()
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.inner.prepare((self.prepare)(args, filter)?, filter)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        self.cast(self.inner.evaluate(piece)?)
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        match self.inner.evaluate_parts(parts)? {
            Some(found) if self.result.is_some() => Ok(Some(self.cast(found.column)?.into())),
            found => Ok(found),
        }
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let results = self.inner.evaluate_along(chain, pieces)?;
        results
            .into_iter()
            .map(|column| self.cast(column))
            .collect()
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        self.inner.absorb(piece)
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        let scanner = Arc::clone(&self.inner).scanner()?;
        let scanner = self.scanner.as_ref().map_or(scanner, |own| own());
        Some(match &self.result {
            Some(cast) => Box::new(CastScanner(scanner, cast.clone())),
            None => scanner,
        })
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        let queue = Arc::clone(&self.inner).queue()?;
        Some(match &self.result {
            Some(cast) => Box::new(CastQueue(queue, cast.clone())),
            None => queue,
        })
    }
}

struct CastScanner(Box<dyn Scanner>, ResultCast);

impl Scanner for CastScanner {
    fn scan(&mut self, rows: &ScanRows) -> Result<Unfinished> {
        let (results, cast) = (self.0.scan(rows)?, self.1.clone());
        Ok(Box::new(move || cast.apply(&results()?)))
    }

    fn size(&self) -> usize {
        self.0.size()
    }
}

#[derive(Debug)]
struct CastQueue(Box<dyn FrameQueue>, ResultCast);

impl FrameQueue for CastQueue {
    fn insert(&mut self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Result<()> {
        self.0.insert(args, filter)
    }

    fn evict(&mut self, rows: usize) {
        self.0.evict(rows);
    }

    fn query(&mut self) -> Result<ArrayRef> {
        self.1.apply(&self.0.query()?)
    }

    fn size(&self) -> usize {
        self.0.size()
    }
}
