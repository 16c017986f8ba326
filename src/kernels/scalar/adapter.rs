//! How a recurrence reads Arrow columns and writes its results.

use std::fmt::Debug;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;

use crate::Recurrence;

pub(crate) type RowOf<N> = <<N as ArrowAdapter>::Recurrence as Recurrence>::Row;
pub(crate) type StepOf<N> = <<N as ArrowAdapter>::Recurrence as Recurrence>::Step;

/// A recurrence, with its way in from Arrow and its way out.
pub(crate) trait ArrowAdapter: Debug + Send + Sync + 'static {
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
