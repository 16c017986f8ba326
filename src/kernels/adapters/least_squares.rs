//! The kernel of `ols`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, StructArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field, Fields, Int64Type};
use datafusion::common::{Result, exec_err, internal_err};

use super::decayed::{DAY_NANOSECONDS, tick_nanoseconds};
use super::lists::{ListArgument, MAX_SIZE, longest_list, vector_column};
use super::same_size::{SameSize, SizeMismatch, StepSize};
use crate::columns::{canonical_nan, cast_to, f64_column, f64_values, present_in_all, rows_in};
use crate::kernels::scalar::{ArrowAdapter, scalar_kernel};
use crate::kernels::{Call, Kernel, with_prepare};
use crate::recurrences::{CoMoments, Fit, LeastSquares, split_integer};

/// The fields of a result.
pub(crate) fn fit_fields() -> Fields {
    Fields::from(vec![
        Field::new("intercept", DataType::Float64, true),
        Field::new(
            "coefficients",
            DataType::new_list(DataType::Float64, true),
            true,
        ),
        Field::new("r2", DataType::Float64, true),
    ])
}

/// Its arguments are doubles, and lists of doubles, BIGINT, dates or timestamps.
pub(crate) fn least_squares_kernel(call: &Call) -> Result<Arc<dyn Kernel>> {
    let DataType::List(item) = &call.types[1] else {
        return internal_err!("the regressors are not a list");
    };
    let kind = item.data_type();
    let unit = if matches!(kind, DataType::Timestamp(..)) {
        1e9
    } else {
        DAY_NANOSECONDS
    };
    let adapter = LeastSquaresAdapter {
        name: call.name.clone(),
        ticks_per_unit: tick_nanoseconds(kind).map_or(1.0, |tick| unit / tick),
    };
    let stored = DataType::new_list(
        if kind.is_floating() {
            DataType::Float64
        } else {
            DataType::Int64
        },
        true,
    );
    Ok(with_prepare(
        scalar_kernel(adapter, call)?,
        move |mut args, _| {
            args[1] = cast_to(&args[1], &stored)?;
            Ok(args)
        },
    ))
}

impl StepSize for CoMoments {
    fn size(&self) -> usize {
        self.regressors()
    }
}

#[derive(Debug)]
struct LeastSquaresAdapter {
    name: String,
    /// What turns a coefficient of a stored time into one for a second or a day.
    ticks_per_unit: f64,
}

#[derive(Default)]
struct FrameFit(Fit, Option<SizeMismatch>);

impl ArrowAdapter for LeastSquaresAdapter {
    type Recurrence = SameSize<LeastSquares>;
    type Value = FrameFit;

    fn recurrence(&self) -> &Self::Recurrence {
        &SameSize(LeastSquares)
    }

    fn present(&self, args: &[ArrayRef]) -> Option<NullBuffer> {
        let lists = args[1].as_list::<i32>();
        let complete = lists.values().nulls().map(|entries| {
            let bounds = lists.value_offsets().windows(2);
            NullBuffer::from_iter(
                bounds.map(|ends| (ends[0]..ends[1]).all(|entry| entries.is_valid(entry as usize))),
            )
        });
        NullBuffer::union(present_in_all(args).as_ref(), complete.as_ref())
    }

    fn check(&self, args: &[ArrayRef], present: Option<&NullBuffer>) -> Result<()> {
        let lists = args[1].as_list::<i32>();
        let is_bad = |&row: &usize| !(1..=MAX_SIZE).contains(&(lists.value_length(row) as usize));
        let argument = ListArgument {
            function: &self.name,
            argument: "xs",
            column: &args[1],
        };
        match rows_in(lists.len(), present).find(is_bad) {
            Some(row) => argument.refuse(row, &format!("have 1 to {MAX_SIZE} entries")),
            None => Ok(()),
        }
    }

    fn read<'a>(&'a self, args: &'a [ArrayRef]) -> impl Fn(usize) -> CoMoments + 'a {
        let (y, lists) = (f64_values(&args[0]), args[1].as_list::<i32>());
        let integers = lists.values().as_primitive_opt::<Int64Type>();
        let doubles = integers.map_or_else(|| f64_values(lists.values()), |_| &[]);
        move |row| {
            let entries =
                lists.value_offsets()[row] as usize..lists.value_offsets()[row + 1] as usize;
            let entry = |entry| match integers {
                Some(integers) => split_integer(integers.value(entry)),
                None => [doubles[entry], 0.0],
            };
            CoMoments::of(entries.map(entry), y[row])
        }
    }

    fn finish(&self, frame: Option<&Result<CoMoments, SizeMismatch>>) -> Option<FrameFit> {
        Some(match frame? {
            Ok(moments) => FrameFit(moments.fit()?, None),
            Err(sizes) => FrameFit(Fit::default(), Some(*sizes)),
        })
    }

    fn build(&self, mut fits: Vec<FrameFit>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        if let Some(sizes) = fits.iter().find_map(|fit| fit.1) {
            return exec_err!(
                "{}: xs must have one length within a frame, not {sizes}",
                self.name
            );
        }
        fits.iter_mut()
            .for_each(|fit| fit.0.coefficients *= self.ticks_per_unit);
        let fits = fits.iter().map(|fit| &fit.0);
        let columns = vec![
            f64_column(
                fits.clone().map(|fit| fit.intercept).collect(),
                nulls.clone(),
            )?,
            vector_column(fits.clone().map(|fit| &fit.coefficients), nulls.clone())?,
            Arc::new(Float64Array::from_iter(
                fits.map(|fit| fit.r2.map(canonical_nan)),
            )),
        ];
        Ok(Arc::new(StructArray::try_new(
            fit_fields(),
            columns,
            nulls,
        )?))
    }

    fn heap_bytes(&self, args: &[ArrayRef]) -> usize {
        CoMoments::words(longest_list(&args[1]).min(MAX_SIZE)) * size_of::<f64>()
    }
}
