//! The input of a kernel.

use std::any::Any;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray};
use arrow::buffer::NullBuffer;
use arrow::compute::FilterBuilder;
use datafusion::common::Result;

use super::Budget;
use crate::frames::Frames;

/// The composed steps of a partition's rows that are no longer held.
pub(crate) type Carry = Arc<dyn Any + Send + Sync>;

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

    /// The carry of a segment, as `Kernel::absorb` made it.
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
}
