//! The kernel that runs an [`ArrowAdapter`], by whichever algorithm its call asks for.

use std::fmt;
use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use super::exponentiation::exponentiate;
use super::results::ResultBuilder;
use super::{ArrowAdapter, StepOf, dense, holes, streaming};
use crate::Recurrence;
use crate::algebra::Skipping;
use crate::algorithms::pivoted::{PivotedStacks, fold};
use crate::algorithms::{Aggregator, Chain, TwoStacks};
use crate::frames::{FrameShape, SpanTile};
use crate::kernels::{
    AlgorithmChoice, Call, Carry, Evaluated, FrameQueue, Kernel, KernelProperties, Parts, Piece,
    Scanner, scanner_from,
};

/// The kernel that runs `adapter` in the way that `call` asks.
pub(crate) fn scalar_kernel<N: ArrowAdapter>(adapter: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    Ok(Arc::new(ScalarKernel::new(adapter, call)?))
}

#[derive(Debug)]
pub(crate) struct ScalarKernel<N> {
    pub adapter: N,
    pub choice: AlgorithmChoice,
}

impl<N: ArrowAdapter> ScalarKernel<N> {
    pub fn new(adapter: N, call: &Call) -> Result<Self> {
        Ok(Self {
            adapter,
            choice: AlgorithmChoice::new(call, N::SELECTS)?,
        })
    }

    pub fn present(&self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Option<NullBuffer> {
        NullBuffer::union(self.adapter.present(args).as_ref(), filter)
            .filter(|rows| rows.null_count() > 0)
    }

    fn step_bytes(&self, piece: &Piece) -> usize {
        size_of::<StepOf<N>>() + self.adapter.heap_bytes(piece.args)
    }

    fn results(&self, piece: &Piece) -> Result<ResultBuilder<'_, N>> {
        let (count, each) = (
            piece.frames.len(),
            size_of::<N::Value>() + self.adapter.heap_bytes(piece.args),
        );
        piece.budget.reserve(each.saturating_mul(count))?;
        Ok(ResultBuilder::new(&self.adapter, count))
    }

    /// Composes `seed` and then the first `rows` of `args`.
    fn fold(
        &self,
        seed: Option<StepOf<N>>,
        args: &[ArrayRef],
        filter: Option<&NullBuffer>,
        rows: usize,
    ) -> Option<StepOf<N>> {
        let (recurrence, read) = (self.adapter.recurrence(), self.adapter.read(args));
        let step = |row| recurrence.lift(read(row));
        let present = self.present(args, filter);
        let count = rows - present.as_ref().map_or(0, NullBuffer::null_count);
        if let Some(all) = self.adapter.of_count(count) {
            return fold(recurrence, seed, std::iter::once(all));
        }
        match present {
            Some(present) => fold(recurrence, seed, present.valid_indices().map(step)),
            None => fold(recurrence, seed, (0..rows).map(step)),
        }
    }

    /// The step of each row, or `None` for a row to skip.
    pub(super) fn steps<'a>(
        &'a self,
        args: &'a [ArrayRef],
        filter: Option<&NullBuffer>,
    ) -> impl Fn(usize) -> Option<StepOf<N>> + use<'a, N> {
        let (present, read) = (self.present(args, filter), self.adapter.read(args));
        #[inline(always)]
        move |row| match &present {
            Some(present) if present.is_null(row) => None,
            _ => Some(self.adapter.recurrence().lift(read(row))),
        }
    }
}

impl<N: ArrowAdapter> Kernel for ScalarKernel<N> {
    fn properties(&self) -> KernelProperties {
        KernelProperties {
            is_slow: std::mem::needs_drop::<StepOf<N>>() || self.choice.properties().is_slow,
            ..self.choice.properties()
        }
    }

    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.adapter
            .check(&args, self.present(&args, filter).as_ref())?;
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let (frames, recurrence) = (piece.frames, self.adapter.recurrence());
        let held = match (&self.choice, frames.shape()) {
            (AlgorithmChoice::Exponentiation(chain), FrameShape::Fixed { .. }) => {
                return Ok(self
                    .evaluate_along(chain, std::slice::from_ref(piece))?
                    .swap_remove(0));
            }
            (AlgorithmChoice::Pivoted(_), FrameShape::Growing | FrameShape::Whole) => 0,
            (_, FrameShape::Fixed { length, .. }) => 2 * length.min(frames.longest()),
            _ => frames.longest(),
        };
        piece
            .budget
            .reserve(self.step_bytes(piece).saturating_mul(held))?;
        let mut results = self.results(piece)?;
        let dense = matches!(self.choice, AlgorithmChoice::Pivoted(_))
            && self.present(piece.args, piece.filter).is_none();
        if dense && dense::run(piece, &mut results) {
            return results.build();
        }
        let step = self.steps(piece.args, piece.filter);
        if frames.has_holes() {
            let composed = self.step_bytes(piece).saturating_mul(frames.len());
            piece.budget.reserve(composed)?;
            holes::run(piece, &step, &mut results);
            return results.build();
        }
        if let AlgorithmChoice::Streamed(algorithm) = self.choice {
            streaming::run(&self.adapter, algorithm, piece, &step, &mut |frame| {
                results.push(frame)
            })?;
            return results.build();
        }
        let mut stacks = PivotedStacks::default();
        frames.for_each_tile(&mut |SpanTile {
                                       segment,
                                       spans,
                                       is_first,
                                   }| {
            if is_first {
                stacks.restart();
            }
            let emit = results.in_turn(spans.len());
            stacks.compose(recurrence, spans, piece.carry(segment), &step, emit);
        });
        results.build()
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let (AlgorithmChoice::Pivoted(_), Some(partitions)) =
            (&self.choice, parts.long_partitions())
        else {
            return Ok(None);
        };
        let mut results = ResultBuilder::new(&self.adapter, parts.frames.len());
        for partition in partitions {
            let mut frame = None;
            for part in partition {
                let part = part?;
                frame = self.fold(frame, &part.args, part.filter.as_ref(), part.rows.len());
            }
            results.push(frame.as_ref());
        }
        Ok(Some(results.build()?.into()))
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let step = self.steps(pieces[0].args, pieces[0].filter);
        let mut results = pieces
            .iter()
            .map(|piece| self.results(piece))
            .collect::<Result<Vec<_>>>()?;
        exponentiate(
            Stateless(self.adapter.recurrence()),
            chain,
            pieces,
            self.step_bytes(&pieces[0]),
            &|rows, steps| steps.extend(rows.map(&step)),
            &mut |index, frames| {
                frames
                    .iter()
                    .for_each(|frame| results[index].push(frame.as_ref()))
            },
        )?;
        results.into_iter().map(ResultBuilder::build).collect()
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        let (step, recurrence) = (
            self.steps(piece.args, piece.filter),
            self.adapter.recurrence(),
        );
        let carries = piece
            .frames
            .segments()
            .iter()
            .enumerate()
            .map(|(index, segment)| {
                let carry = fold(
                    recurrence,
                    piece.carry(index).cloned(),
                    segment.rows.clone().filter_map(&step),
                );
                carry.map(|carry| Arc::new(carry) as Carry)
            });
        Ok(carries.collect())
    }

    fn describe(&self) -> String {
        self.choice.to_string()
    }

    fn scanner(self: Arc<Self>) -> Option<Box<dyn Scanner>> {
        let is_plain = !self.properties().is_slow;
        is_plain.then(|| scanner_from(None, move |rows, states| self.scan(rows, states)))
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn FrameQueue>> {
        Some(Box::new(ScalarQueue::new(self)))
    }
}

/// The `compose` of a recurrence alone, for algorithms that never lift or apply.
struct Stateless<R>(R);

impl<R: Recurrence> Recurrence for Stateless<R> {
    type Row = R::Step;
    type Step = R::Step;
    type State = ();

    fn lift(&self, step: R::Step) -> R::Step {
        step
    }

    #[inline(always)]
    fn compose(&self, new: &R::Step, old: &R::Step) -> R::Step {
        self.0.compose(new, old)
    }

    fn apply(&self, _: &R::Step, _: &()) {}
}

/// The `compose` of a shared kernel.
struct KernelCompose<N>(Arc<ScalarKernel<N>>);

impl<N: ArrowAdapter> Recurrence for KernelCompose<N> {
    type Row = StepOf<N>;
    type Step = StepOf<N>;
    type State = ();

    fn lift(&self, step: StepOf<N>) -> StepOf<N> {
        step
    }

    fn compose(&self, new: &StepOf<N>, old: &StepOf<N>) -> StepOf<N> {
        self.0.adapter.recurrence().compose(new, old)
    }

    fn apply(&self, _: &StepOf<N>, _: &()) {}
}

/// The kernel as a Two Stacks queue, for DataFusion's own operators.
struct ScalarQueue<N: ArrowAdapter> {
    kernel: Arc<ScalarKernel<N>>,
    stacks: TwoStacks<Skipping<KernelCompose<N>>>,
}

impl<N: ArrowAdapter> ScalarQueue<N> {
    pub fn new(kernel: Arc<ScalarKernel<N>>) -> Self {
        Self {
            stacks: TwoStacks::new(Skipping(KernelCompose(Arc::clone(&kernel)))),
            kernel,
        }
    }
}

impl<N: ArrowAdapter> fmt::Debug for ScalarQueue<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "NativeQueue({:?}, {} rows)",
            self.kernel,
            self.stacks.len()
        )
    }
}

impl<N: ArrowAdapter> FrameQueue for ScalarQueue<N> {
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
        let mut results = ResultBuilder::new(&self.kernel.adapter, 1);
        results.push(self.stacks.query().flatten().as_ref());
        results.build()
    }

    fn size(&self) -> usize {
        self.stacks.allocated_bytes()
    }
}
