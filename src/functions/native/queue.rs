//! A native function as a Two Stacks queue.

use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::{Native, NativeKernel, Results, StepOf};
use crate::Recurrence;
use crate::algebra::Skipping;
use crate::algorithms::{Aggregator, TwoStacks};
use crate::functions::Queue;

/// The `compose` of a shared kernel.
struct Shared<N>(Arc<NativeKernel<N>>);

impl<N: Native> Recurrence for Shared<N> {
    type Row = StepOf<N>;
    type Step = StepOf<N>;
    type State = ();

    fn lift(&self, step: StepOf<N>) -> StepOf<N> {
        step
    }

    fn compose(&self, new: &StepOf<N>, old: &StepOf<N>) -> StepOf<N> {
        self.0.native.recurrence().compose(new, old)
    }

    fn apply(&self, _: &StepOf<N>, _: &()) {}
}

pub(super) struct NativeQueue<N: Native> {
    kernel: Arc<NativeKernel<N>>,
    stacks: TwoStacks<Skipping<Shared<N>>>,
}

impl<N: Native> NativeQueue<N> {
    pub fn new(kernel: Arc<NativeKernel<N>>) -> Self {
        Self {
            stacks: TwoStacks::new(Skipping(Shared(Arc::clone(&kernel)))),
            kernel,
        }
    }
}

impl<N: Native> fmt::Debug for NativeQueue<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "NativeQueue({:?}, {} rows)",
            self.kernel,
            self.stacks.len()
        )
    }
}

impl<N: Native> Queue for NativeQueue<N> {
    fn insert(&mut self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Result<()> {
        let step = self.kernel.steps(args, filter);
        for row in 0..args.first().map_or(0, |arg| arg.len()) {
            self.stacks.insert(step(row));
        }
        Ok(())
    }

    fn evict(&mut self, rows: usize) {
        for _ in 0..rows {
            self.stacks.evict();
        }
    }

    fn query(&mut self) -> Result<ArrayRef> {
        let mut results = Results::new(&self.kernel.native, 1);
        results.push(self.stacks.query().flatten().as_ref());
        results.build()
    }

    fn size(&self) -> usize {
        self.stacks.allocated_bytes()
    }
}
