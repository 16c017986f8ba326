//! Primitive columns as plain slices, and back.

use std::sync::Arc;

use arrow::array::{ArrayData, ArrayRef, AsArray, Float64Array, make_array};
use arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{ArrowNativeType, DataType, Float64Type};
use datafusion::common::Result;

/// The values of a primitive column, whatever its logical type. `T` must have their width.
pub(crate) fn raw_values<T: ArrowNativeType>(column: &ArrayRef) -> ScalarBuffer<T> {
    let data = column.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

/// The inverse of [`raw_values`].
pub(crate) fn from_raw_values<T: ArrowNativeType>(
    values: Vec<T>,
    nulls: Option<NullBuffer>,
    kind: &DataType,
) -> Result<ArrayRef> {
    let data = ArrayData::builder(kind.clone())
        .len(values.len())
        .nulls(nulls);
    Ok(make_array(
        data.add_buffer(Buffer::from_vec(values)).build()?,
    ))
}

/// A column of a type that is stored as integers of up to 128 bits. Each value is cut to that width.
pub(crate) fn from_integers(
    values: impl Iterator<Item = i128>,
    nulls: Option<NullBuffer>,
    kind: &DataType,
) -> Result<ArrayRef> {
    match kind.primitive_width() {
        Some(1) => from_raw_values(values.map(|value| value as i8).collect(), nulls, kind),
        Some(2) => from_raw_values(values.map(|value| value as i16).collect(), nulls, kind),
        Some(4) => from_raw_values(values.map(|value| value as i32).collect(), nulls, kind),
        Some(8) => from_raw_values(values.map(|value| value as i64).collect(), nulls, kind),
        _ => from_raw_values(values.collect(), nulls, kind),
    }
}

/// The values of a column of doubles.
pub(crate) fn f64_values(column: &ArrayRef) -> &[f64] {
    column.as_primitive::<Float64Type>().values()
}

/// A column of doubles, with every NaN made the one that sorts greatest. The sign of a computed
/// NaN differs between processors.
pub(crate) fn f64_column(mut values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            values
                .iter_mut()
                .for_each(|value| *value = canonical_nan(*value))
        },
    );
    Ok(Arc::new(Float64Array::try_new(values.into(), nulls)?))
}

/// `value`, with every NaN replaced by [`f64::NAN`].
#[inline(always)]
pub(crate) fn canonical_nan(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}
