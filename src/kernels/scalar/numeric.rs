//! Kernels whose arguments are all doubles.

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int64Array};
use arrow::buffer::NullBuffer;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use super::{ArrowAdapter, scalar_kernel};
use crate::Recurrence;
use crate::columns::{f64_column, f64_values, present_in_all};
use crate::kernels::{Call, Kernel, with_prepare};

/// The result of one frame.
pub(crate) trait FrameResult: Default + 'static {
    fn column(values: Vec<Self>, nulls: Option<NullBuffer>) -> Result<ArrayRef>;
}

impl FrameResult for f64 {
    fn column(values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        f64_column(values, nulls)
    }
}

impl FrameResult for i64 {
    fn column(values: Vec<i64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        Ok(Arc::new(Int64Array::try_new(values.into(), nulls)?))
    }
}

/// Runs `recurrence` over the rows in which the first `required` arguments are not NULL.
///
/// `row` gets the first `N` arguments, with `None` for one that is NULL or left out, and 1 and 0
/// for true and false. `finish` gets the composed steps of a frame that has rows.
pub(crate) fn numeric_kernel<R, V: FrameResult, const N: usize>(
    call: &Call,
    recurrence: R,
    required: usize,
    row: impl Fn([Option<f64>; N]) -> R::Row + Send + Sync + 'static,
    finish: impl Fn(&R, &R::Step) -> Option<V> + Send + Sync + 'static,
) -> Result<Arc<dyn Kernel>>
where
    R: Recurrence<Step: Send + Sync + 'static> + fmt::Debug + Send + Sync + 'static,
{
    let counts = call.result == DataType::Int64;
    let kernel = scalar_kernel(
        Numeric::<_, _, _, N> {
            recurrence,
            required,
            counts,
            row,
            finish,
        },
        call,
    )?;
    Ok(with_prepare(kernel, as_doubles::<N>))
}

fn as_doubles<const N: usize>(
    args: Vec<ArrayRef>,
    _: Option<&NullBuffer>,
) -> Result<Vec<ArrayRef>> {
    args.iter()
        .take(N)
        .map(|arg| Ok(cast(arg, &DataType::Float64)?))
        .collect()
}

struct Numeric<R, Row, Finish, const N: usize> {
    recurrence: R,
    required: usize,
    /// Whether an empty frame gives 0, and not NULL.
    counts: bool,
    row: Row,
    finish: Finish,
}

impl<R: fmt::Debug, Row, Finish, const N: usize> fmt::Debug for Numeric<R, Row, Finish, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.recurrence.fmt(f)
    }
}

impl<R, Row, Finish, V: FrameResult, const N: usize> ArrowAdapter for Numeric<R, Row, Finish, N>
where
    R: Recurrence<Step: Send + Sync + 'static> + fmt::Debug + Send + Sync + 'static,
    Row: Fn([Option<f64>; N]) -> R::Row + Send + Sync + 'static,
    Finish: Fn(&R, &R::Step) -> Option<V> + Send + Sync + 'static,
{
    type Recurrence = R;
    type Value = V;

    fn recurrence(&self) -> &R {
        &self.recurrence
    }

    fn present(&self, args: &[ArrayRef]) -> Option<NullBuffer> {
        present_in_all(&args[..self.required])
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> R::Row + 'a {
        let columns: [_; N] = std::array::from_fn(|index| match args.get(index) {
            Some(arg) => (
                f64_values(arg),
                arg.nulls()
                    .filter(|nulls| index >= self.required && nulls.null_count() > 0),
            ),
            None => (&[][..], None),
        });
        #[inline(always)]
        move |row| {
            let mut values = [None; N];
            for (value, (column, nulls)) in values.iter_mut().zip(&columns) {
                if nulls.is_none_or(|nulls| nulls.is_valid(row)) {
                    *value = column.get(row).copied();
                }
            }
            (self.row)(values)
        }
    }

    #[inline(always)]
    fn finish(&self, frame: Option<&R::Step>) -> Option<V> {
        match frame {
            Some(frame) => (self.finish)(&self.recurrence, frame),
            None => self.counts.then(V::default),
        }
    }

    fn build(&self, values: Vec<V>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        V::column(values, nulls)
    }
}
