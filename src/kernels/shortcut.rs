//! A kernel with a faster way for some pieces, which reads the first argument as it came.

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::{Result, internal_err};

use super::{
    Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Needs, Parts, Piece, Scanner,
    evaluate_each,
};
use crate::algorithms::Chain;

type Shortcut = dyn Fn(&Parts) -> Result<Option<ArrayRef>> + Send + Sync;

/// `inner`, which reads only its first argument, for frames that need no carry. It runs where `shortcut`
/// gives `None`. If both can serve one call, they must give the same bits.
pub(super) fn with_shortcut(
    inner: Arc<dyn Kernel>,
    shortcut: impl Fn(&Parts) -> Result<Option<ArrayRef>> + Send + Sync + 'static,
) -> Arc<dyn Kernel> {
    Arc::new(ShortcutKernel {
        inner,
        shortcut: Box::new(shortcut),
    })
}

/// Runs `kernel` on arguments that are yet to be prepared.
pub(super) fn prepare_and_evaluate(kernel: &dyn Kernel, piece: &Piece) -> Result<ArrayRef> {
    let args = &kernel.prepare(piece.args.to_vec(), piece.filter)?;
    kernel.evaluate(&Piece { args, ..*piece })
}

struct ShortcutKernel {
    inner: Arc<dyn Kernel>,
    shortcut: Box<Shortcut>,
}

impl fmt::Debug for ShortcutKernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl Kernel for ShortcutKernel {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            needs: Needs::Frame,
            ..self.inner.properties()
        }
    }

    fn describe(&self) -> String {
        self.inner.describe()
    }

    fn prepare(&self, mut args: Vec<ArrayRef>, _: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        args.truncate(1);
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        prepare_and_evaluate(&*self.inner, piece)
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        Ok((self.shortcut)(parts)?.map(Evaluated::from))
    }

    fn evaluate_along(&self, _: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        evaluate_each(self, pieces)
    }

    fn absorb(&self, _: &Piece) -> Result<Vec<Option<Carry>>> {
        internal_err!("a kernel with a shortcut has no carry")
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        None
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        // The queue of `inner` would need its prepared columns, and these are not prepared.
        None
    }
}
