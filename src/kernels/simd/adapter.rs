//! A vector recurrence for the scalar kernel, in plain numbers or in wide ones.

use std::fmt;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::element::ArrowElement;
use super::input::{Input, present_rows};
use super::output::result_column;
use crate::Recurrence;
use crate::algebra::vector::Array;
use crate::algebra::{Scalarized, VectorRecurrence, Words};
use crate::kernels::scalar::ArrowAdapter;
use crate::recurrences::{Wide, Widened};

/// A [`VectorRecurrence`] on one row at a time.
pub(super) trait RowByRow:
    Recurrence<Row: Words<Self::Element>, Step: Send + Sync + 'static> + Send + Sync + 'static
{
    type Element: ArrowElement;
    type Output: Words<Self::Element>;

    fn results(&self, frame: &Self::Step, count: usize) -> Option<Self::Output>;

    /// For a selection: whether two steps are the same.
    fn is_same(_left: &Self::Step, _right: &Self::Step) -> bool {
        false
    }
}

impl<F: VectorRecurrence<Element: ArrowElement> + Send + Sync + 'static> RowByRow
    for Scalarized<F>
{
    type Element = F::Element;
    type Output = F::Output;

    #[inline(always)]
    fn results(&self, frame: &F::Step, count: usize) -> Option<F::Output> {
        self.finish(frame, count)
    }

    fn is_same(left: &F::Step, right: &F::Step) -> bool {
        left.as_ref() == right.as_ref()
    }
}

impl<F, const K: usize> RowByRow for Widened<F, K>
where
    F: VectorRecurrence<Element = f64, Step = [f64; K]> + Send + Sync + 'static,
{
    type Element = f64;
    type Output = F::Output;

    fn results(&self, frame: &[Wide; K], count: usize) -> Option<F::Output> {
        self.finish(frame, count)
    }
}

pub(super) struct VectorAdapter<R: RowByRow> {
    pub recurrence: R,
    pub inputs: Vec<Input<R::Element>>,
    pub result: DataType,
}

impl<R: RowByRow> fmt::Debug for VectorAdapter<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(std::any::type_name::<R>())
    }
}

/// A step is the recurrence's own, and the number of its rows.
impl<R: RowByRow> Recurrence for VectorAdapter<R> {
    type Row = R::Row;
    type Step = (R::Step, usize);
    type State = R::State;

    #[inline(always)]
    fn lift(&self, row: R::Row) -> Self::Step {
        (self.recurrence.lift(row), 1)
    }

    #[inline(always)]
    fn compose(&self, new: &Self::Step, old: &Self::Step) -> Self::Step {
        (self.recurrence.compose(&new.0, &old.0), new.1 + old.1)
    }

    fn apply(&self, step: &Self::Step, prev: &R::State) -> R::State {
        self.recurrence.apply(&step.0, prev)
    }
}

/// The results of one frame. The default is all zeros.
pub(super) struct FrameResults<R: RowByRow>(R::Output);

impl<R: RowByRow> Default for FrameResults<R> {
    #[inline(always)]
    fn default() -> Self {
        Self(Words::from_fn(|_| R::Element::default()))
    }
}

impl<R: RowByRow> ArrowAdapter for VectorAdapter<R> {
    type Recurrence = Self;
    type Value = FrameResults<R>;

    fn recurrence(&self) -> &Self {
        self
    }

    fn present(&self, args: &[ArrayRef]) -> Option<NullBuffer> {
        present_rows(&self.inputs, args, None)
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> R::Row + 'a {
        let columns =
            R::Row::holding(|input| self.inputs[input].column(args).into_values(args[0].len()));
        #[inline(always)]
        move |row| {
            Words::from_fn(
                #[inline(always)]
                |input| columns.as_ref()[input][row],
            )
        }
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&(R::Step, usize)>) -> Option<FrameResults<R>> {
        let (step, count) = frame?;
        self.recurrence.results(step, *count).map(FrameResults)
    }

    fn build(&self, frames: Vec<FrameResults<R>>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let column = |output| Vec::from_iter(frames.iter().map(|frame| frame.0.as_ref()[output]));
        let mut columns: Vec<Vec<_>> = (1..R::Output::LEN).map(column).collect();
        // A single result keeps its allocation.
        columns.insert(
            0,
            frames
                .into_iter()
                .map(|frame| frame.0.as_ref()[0])
                .collect(),
        );
        result_column(columns, nulls, &self.result, true)
    }

    fn keeps_new(&self, new: &(R::Step, usize), old: &(R::Step, usize)) -> bool {
        !R::is_same(&self.recurrence.compose(&new.0, &old.0), &old.0)
    }
}
