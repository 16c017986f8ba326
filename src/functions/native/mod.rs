//! Kernels for recurrences that are written in Rust.
//!
//! A [`Native`] says how Arrow columns become rows and how a composed frame becomes a result.
//! Every frame, algorithm and adapter follows from that.

mod choice;
mod dense;
mod guarded;
mod laned;
mod lines;
mod powers;
mod queue;
mod results;
mod streamed;
mod words;

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::Float64Type;
use datafusion::common::Result;

use super::{Call, Carry, Evaluated, Kernel, Needs, Parts, Piece, Queue};
use crate::Recurrence;
use crate::algebra::Skipping;
use crate::algorithms::Chain;
use crate::algorithms::pivoted::{compose_spans, fold};
use crate::frames::{Shape, Tile};
pub(crate) use choice::Choice;
pub(crate) use guarded::{Guarded, all_finite};
pub(crate) use laned::{column, in_lanes, laned};
use results::Results;
pub(crate) use words::Words;

pub(crate) type RowOf<N> = <<N as Native>::Recurrence as Recurrence>::Row;
pub(crate) type StepOf<N> = <<N as Native>::Recurrence as Recurrence>::Step;

/// A recurrence, with its way in from Arrow and its way out.
pub(crate) trait Native: Debug + Send + Sync + 'static {
    type Recurrence: Recurrence<Step: Send + Sync + 'static>;
    /// One result. The default fills the place of a NULL.
    type Value: Default;

    /// Whether `compose` always returns one of its operands; see [`Self::keeps_new`].
    const SELECTS: bool = false;

    fn recurrence(&self) -> &Self::Recurrence;

    /// Marks as null the rows to skip. By default, those whose first argument is NULL.
    fn present(&self, args: &[ArrayRef]) -> Option<NullBuffer> {
        args.first().and_then(|arg| arg.logical_nulls())
    }

    /// Refuses bad values in the rows that are `present`.
    fn check(&self, _args: &[ArrayRef], _present: Option<&NullBuffer>) -> Result<()> {
        Ok(())
    }

    /// Reads rows by number. It is asked only for rows that are present.
    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> RowOf<Self> + 'a;

    /// The result of a frame, from its composed steps; `None` if no row of it is present.
    fn finish(&self, frame: Option<&StepOf<Self>>) -> Option<Self::Value>;

    /// The results as a column. A value that does not fit its type is refused here.
    fn build(&self, values: Vec<Self::Value>, nulls: Option<NullBuffer>) -> Result<ArrayRef>;

    /// For a selection: whether `compose(new, old)` is `new`.
    fn keeps_new(&self, _new: &StepOf<Self>, _old: &StepOf<Self>) -> bool {
        false
    }

    /// The composed steps of so many rows, if their values do not matter.
    fn of_count(&self, _rows: usize) -> Option<StepOf<Self>> {
        None
    }

    /// The bytes that a step or a result points to, beyond its own size.
    fn heap_bytes(&self, _args: &[ArrayRef]) -> usize {
        0
    }
}

/// The kernel that runs `native` in the way that `call` asks.
pub(crate) fn native<N: Native>(native: N, call: &Call) -> Result<Arc<dyn Kernel>> {
    Ok(Arc::new(NativeKernel::new(native, call)?))
}

/// The values of a column of doubles.
pub(crate) fn values_of(column: &ArrayRef) -> &[f64] {
    column.as_primitive::<Float64Type>().values()
}

/// A column of doubles, with every NaN made the one that sorts greatest. The sign of a computed
/// NaN differs between processors.
pub(crate) fn doubles(mut values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    for value in &mut values {
        *value = canonical(*value);
    }
    Ok(Arc::new(Float64Array::try_new(values.into(), nulls)?))
}

#[inline(always)]
pub(crate) fn canonical(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}

#[derive(Debug)]
struct NativeKernel<N> {
    native: N,
    choice: Choice,
}

impl<N: Native> NativeKernel<N> {
    fn new(native: N, call: &Call) -> Result<Self> {
        Ok(Self {
            native,
            choice: Choice::new(call, N::SELECTS)?,
        })
    }

    fn present(&self, args: &[ArrayRef], filter: Option<&NullBuffer>) -> Option<NullBuffer> {
        NullBuffer::union(self.native.present(args).as_ref(), filter)
            .filter(|rows| rows.null_count() > 0)
    }

    fn step_bytes(&self, piece: &Piece) -> usize {
        size_of::<StepOf<N>>() + self.native.heap_bytes(piece.args)
    }

    fn results(&self, piece: &Piece) -> Result<Results<'_, N>> {
        let (count, each) = (
            piece.frames.len(),
            size_of::<N::Value>() + self.native.heap_bytes(piece.args),
        );
        piece.budget.reserve(each.saturating_mul(count))?;
        Ok(Results::new(&self.native, count))
    }

    /// Composes `seed` and then the first `rows` of `args`.
    fn fold(
        &self,
        seed: Option<StepOf<N>>,
        args: &[ArrayRef],
        filter: Option<&NullBuffer>,
        rows: usize,
    ) -> Option<StepOf<N>> {
        let (recurrence, read) = (self.native.recurrence(), self.native.read(args));
        let step = |row| recurrence.lift(read(row));
        let present = self.present(args, filter);
        let count = rows - present.as_ref().map_or(0, NullBuffer::null_count);
        if let Some(all) = self.native.of_count(count) {
            return fold(recurrence, seed, std::iter::once(all));
        }
        match present {
            Some(present) => fold(recurrence, seed, present.valid_indices().map(step)),
            None => fold(recurrence, seed, (0..rows).map(step)),
        }
    }

    /// The step of each row, or `None` for a row to skip.
    fn steps<'a>(
        &'a self,
        args: &'a [ArrayRef],
        filter: Option<&NullBuffer>,
    ) -> impl Fn(usize) -> Option<StepOf<N>> + use<'a, N> {
        let (present, read) = (self.present(args, filter), self.native.read(args));
        #[inline(always)]
        move |row| match &present {
            Some(present) if present.is_null(row) => None,
            _ => Some(self.native.recurrence().lift(read(row))),
        }
    }
}

impl<N: Native> Kernel for NativeKernel<N> {
    fn prepare(&self, args: Vec<ArrayRef>, filter: Option<&NullBuffer>) -> Result<Vec<ArrayRef>> {
        self.native
            .check(&args, self.present(&args, filter).as_ref())?;
        Ok(args)
    }

    fn evaluate(&self, piece: &Piece) -> Result<ArrayRef> {
        let (frames, recurrence) = (piece.frames, self.native.recurrence());
        let held = match (&self.choice, frames.shape()) {
            (Choice::Exponentiation(chain), Shape::Fixed { .. }) => {
                return Ok(self
                    .evaluate_along(chain, std::slice::from_ref(piece))?
                    .swap_remove(0));
            }
            (Choice::Pivoted(_), Shape::Growing | Shape::Whole) => 0,
            (_, Shape::Fixed { length, .. }) => 2 * length.min(frames.longest()),
            _ => frames.longest(),
        };
        piece
            .budget
            .reserve(self.step_bytes(piece).saturating_mul(held))?;
        let mut results = self.results(piece)?;
        let dense = matches!(self.choice, Choice::Pivoted(_))
            && self.present(piece.args, piece.filter).is_none();
        if dense && dense::run(piece, &mut results) {
            return results.build();
        }
        let step = self.steps(piece.args, piece.filter);
        if let Choice::Streamed(algorithm) = self.choice {
            streamed::run(&self.native, algorithm, piece, &step, &mut |frame| {
                results.push(frame)
            })?;
            return results.build();
        }
        let (mut suffixes, mut tiles, mut reached) = (Vec::new(), frames.tiles(), None);
        while let Some(Tile {
            segment,
            spans,
            continues,
        }) = tiles.next()
        {
            let seed = if continues {
                reached.as_ref()
            } else {
                piece.carry(segment)
            };
            reached = compose_spans(
                recurrence,
                spans,
                seed,
                &mut suffixes,
                &step,
                #[inline(always)]
                |frame| results.push(frame),
            );
        }
        results.build()
    }

    fn evaluate_parts(&self, parts: &Parts) -> Result<Option<Evaluated>> {
        let (Choice::Pivoted(_), Some(partitions)) = (&self.choice, parts.long_partitions()) else {
            return Ok(None);
        };
        let mut results = Results::new(&self.native, parts.frames.len());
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

    fn shares_chain(&self) -> bool {
        matches!(self.choice, Choice::Exponentiation(_))
    }

    fn evaluate_along(&self, chain: &Chain, pieces: &[Piece]) -> Result<Vec<ArrayRef>> {
        let step = self.steps(pieces[0].args, pieces[0].filter);
        let mut results = pieces
            .iter()
            .map(|piece| self.results(piece))
            .collect::<Result<Vec<_>>>()?;
        powers::exponentiate(
            &Skipping(Stateless(self.native.recurrence())),
            chain,
            pieces,
            self.step_bytes(&pieces[0]),
            &|rows, steps| steps.extend(rows.map(&step)),
            &mut |index, frames| {
                frames
                    .unwrap_or(&[None])
                    .iter()
                    .for_each(|frame| results[index].push(frame.as_ref()))
            },
        )?;
        results.into_iter().map(Results::build).collect()
    }

    fn absorb(&self, piece: &Piece) -> Result<Vec<Option<Carry>>> {
        let (step, recurrence) = (
            self.steps(piece.args, piece.filter),
            self.native.recurrence(),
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

    fn needs(&self) -> Needs {
        self.choice.needs()
    }

    fn reads_filter(&self) -> bool {
        true
    }

    fn is_slow(&self) -> bool {
        std::mem::needs_drop::<StepOf<N>>() || matches!(self.choice, Choice::Streamed(_))
    }

    fn queue(self: Arc<Self>) -> Option<Box<dyn Queue>> {
        Some(Box::new(queue::NativeQueue::new(self)))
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
