//! Primitive columns as plain slices, and back.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, Float64Array, downcast_primitive_array, make_array,
};
use arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::{ArrowNativeType, DataType, Float64Type};
use datafusion::common::Result;

use crate::algebra::number::with_widest_vectors;

/// The bytes of the values, if the column is a primitive one.
fn value_bytes(column: &dyn Array) -> Option<&Buffer> {
    downcast_primitive_array! {
        column => Some(column.values().inner()),
        _ => None,
    }
}

/// The values of a primitive column, whatever its logical type. `T` must have their width.
pub(crate) fn raw_values<T: ArrowNativeType>(column: &ArrayRef) -> ScalarBuffer<T> {
    let bytes = value_bytes(column.as_ref()).cloned().unwrap_or_default();
    ScalarBuffer::new(bytes, 0, column.len())
}

/// Brings the values of a primitive column into this thread's cache.
pub(crate) fn prefetch(column: &ArrayRef) {
    const CACHE_LINE: usize = 64;
    /// The processor fetches ahead of each run of reads, so a few side by side take a third less time.
    const RUNS: usize = 4;
    let bytes = value_bytes(column.as_ref()).map_or(&[][..], Buffer::as_slice);
    let lines = bytes.as_chunks::<CACHE_LINE>().0;
    let length = lines.len() / RUNS;
    let runs: [_; RUNS] = std::array::from_fn(|run| &lines[run * length..][..length]);
    let read = |all, line: usize| runs.iter().fold(all, |all, run| all | run[line][0]);
    std::hint::black_box((0..length).fold(0, read));
}

/// A column of type `kind`, with `convert` of each value and the same NULLs.
pub(crate) fn mapped<From: ArrowNativeType, To: ArrowNativeType>(
    column: &ArrayRef,
    kind: &DataType,
    convert: impl Fn(From) -> To,
) -> Result<ArrayRef> {
    let values = raw_values::<From>(column);
    let mut converted = Vec::with_capacity(values.len());
    with_widest_vectors(
        #[inline(always)]
        || converted.extend(values.iter().map(|&value| convert(value))),
    );
    from_raw_values(converted, column.nulls().cloned(), kind)
}

/// As `extend_from_slice`, for values that land a few places after where they were in their page. The
/// C library copies 2 KB or more by an instruction that AMD processors then run ten times slower.
pub(crate) fn append_shifted<T: Copy>(column: &mut Vec<T>, values: &[T]) {
    for some in values.chunks(2048 / size_of::<T>()) {
        column.extend_from_slice(some);
    }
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

/// Whether `test` holds for any value. It tries them all, in the widest vectors that there are.
#[inline]
pub(crate) fn any_value<E: Copy>(values: &[E], test: impl Fn(E) -> bool) -> bool {
    with_widest_vectors(
        #[inline(always)]
        || {
            // In whole words, the compiler need not pack each comparison's lanes.
            let found = |found, &value| found | u64::from(test(value)).wrapping_neg();
            values.iter().fold(0, found) != 0
        },
    )
}

/// A column of doubles, [with canonical NaNs](with_canonical_nans).
pub(crate) fn f64_column(values: Vec<f64>, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    let column = Float64Array::try_new(values.into(), nulls)?;
    Ok(with_canonical_nans(Arc::new(column)))
}

/// The same column, in which every NaN of type DOUBLE is the one that sorts greatest. The sign of a
/// computed NaN differs between processors.
pub(crate) fn with_canonical_nans(column: ArrayRef) -> ArrayRef {
    match column.as_primitive_opt::<Float64Type>() {
        Some(doubles) if any_value(doubles.values(), f64::is_nan) => {
            Arc::new(doubles.unary::<_, Float64Type>(canonical_nan))
        }
        _ => column,
    }
}

/// `value`, with every NaN replaced by [`f64::NAN`].
#[inline(always)]
pub(crate) fn canonical_nan(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}
