//! Kernels for recurrences that are written in Rust.
//!
//! A [`Native`] says how Arrow columns become rows and how a composed frame becomes a result.
//! Every frame, algorithm and adapter follows from that.

mod choice;
mod guarded;
mod laned;
mod queue;
mod streamed;

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array, NullBufferBuilder};
use arrow::buffer::NullBuffer;
use arrow::datatypes::Float64Type;
use datafusion::common::Result;

use super::{Call, Carry, Kernel, Needs, Piece, Queue};
use crate::Recurrence;
use crate::algebra::Skipping;
use crate::algorithms::Exponentiation;
use crate::algorithms::pivoted::{compose_spans, join};
use crate::frames::Shape;
pub(crate) use choice::Choice;
pub(crate) use guarded::Guarded;
pub(crate) use laned::laned;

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

/// Results, gathered one by one.
struct Results<'a, N: Native> {
    native: &'a N,
    values: Vec<N::Value>,
    nulls: NullBufferBuilder,
}

impl<'a, N: Native> Results<'a, N> {
    fn new(native: &'a N, capacity: usize) -> Self {
        Self {
            native,
            values: Vec::with_capacity(capacity),
            nulls: NullBufferBuilder::new(capacity),
        }
    }

    #[inline(always)]
    fn push(&mut self, frame: Option<&StepOf<N>>) {
        let value = self.native.finish(frame);
        self.nulls.append(value.is_some());
        self.values.push(value.unwrap_or_default());
    }

    fn build(mut self) -> Result<ArrayRef> {
        self.native.build(self.values, self.nulls.finish())
    }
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
        let each = size_of::<StepOf<N>>() + self.native.heap_bytes(piece.args);
        let held = match frames.shape() {
            Shape::Growing | Shape::Whole => 0,
            Shape::Fixed { length, .. } => length,
            Shape::Sliding | Shape::Shrinking => usize::MAX,
        };
        let longest = frames
            .segments()
            .iter()
            .map(|s| s.rows.len())
            .max()
            .unwrap_or(0);
        let results = frames.len() * (each - size_of::<StepOf<N>>() + size_of::<N::Value>());
        piece.budget.reserve(
            each.saturating_mul(held.min(longest))
                .saturating_add(results),
        )?;

        let step = self.steps(piece.args, piece.filter);
        let mut results = Results::new(&self.native, frames.len());
        match (&self.choice, frames.shape()) {
            (Choice::Exponentiation(chain), Shape::Fixed { first, length }) => {
                piece
                    .budget
                    .reserve(each.saturating_mul(longest).saturating_mul(4))?;
                let mut powers = Exponentiation::new(Skipping(Stateless(recurrence)), chain);
                let (mut steps, mut composed) = (Vec::new(), Vec::new());
                let mut suffixes = Vec::new();
                for (segment, spans) in frames.by_segment() {
                    // Frames that the partition's end cuts short are suffixes; the rest end each
                    // at a row of their own.
                    let last = segment.rows.end as i64 - first - length as i64;
                    let whole =
                        (last + 1 - segment.wanted.start as i64).clamp(0, spans.len() as i64);
                    let (whole, cut) = spans.split_at(whole as usize);
                    steps.clear();
                    steps.extend(segment.rows.clone().map(&step));
                    composed.clear();
                    powers.reset();
                    powers.push(&steps, &mut composed);
                    for span in whole {
                        let frame = (span.end > span.start)
                            .then(|| &composed[span.end - 1 - segment.rows.start]);
                        results.push(frame.and_then(Option::as_ref));
                    }
                    let step: &dyn Fn(usize) -> _ = &step;
                    compose_spans(recurrence, cut, None, &mut suffixes, step, |frame| {
                        results.push(frame)
                    });
                }
            }
            (Choice::Streamed(algorithm), _) => {
                streamed::run(&self.native, *algorithm, piece, &step, &mut |frame| {
                    results.push(frame)
                })?;
            }
            _ => {
                let mut suffixes = Vec::new();
                for (index, (_, spans)) in frames.by_segment().enumerate() {
                    let carry = piece.carry(index);
                    compose_spans(recurrence, spans, carry, &mut suffixes, &step, |frame| {
                        results.push(frame)
                    });
                }
            }
        }
        results.build()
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
                let rows = segment.rows.clone();
                let carry = rows.fold(piece.carry(index).cloned(), |carry, row| {
                    join(recurrence, step(row), carry)
                });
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
