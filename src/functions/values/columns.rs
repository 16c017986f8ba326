//! Changes of a column's form.

use std::sync::Arc;

use arrow::array::{ArrayData, ArrayRef, AsArray, DictionaryArray, UInt64Array, make_array};
use arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use arrow::compute::{CastOptions, cast_with_options, take};
use arrow::datatypes::{ArrowNativeType, DataType, Float64Type};
use datafusion::common::Result;

use super::Coder;
use crate::functions::native::canonical;

/// The values of a primitive column, whatever its logical type. `T` must have their width.
pub fn raw<T: ArrowNativeType>(column: &ArrayRef) -> ScalarBuffer<T> {
    let data = column.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

/// The inverse of [`raw`].
pub fn from_raw<T: ArrowNativeType>(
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

/// The column as one of type `kind`. A value that does not fit is an error.
pub fn fit(column: &ArrayRef, kind: &DataType) -> Result<ArrayRef> {
    if column.data_type() == kind {
        return Ok(Arc::clone(column));
    }
    // Arrow builds dictionaries of only some types.
    if let DataType::Dictionary(_, values) = kind
        && column.data_type() == &**values
    {
        let tally = Coder::new(column)?.tally(0..column.len());
        let keys = (0..column.len())
            .map(|row| tally.code(row) as u64)
            .collect();
        let examples = UInt64Array::from_iter_values(tally.examples.iter().map(|&row| row as u64));
        let keys = UInt64Array::new(keys, column.logical_nulls());
        let encoded = DictionaryArray::try_new(keys, take(column, &examples, None)?)?;
        return fit(&(Arc::new(encoded) as ArrayRef), kind);
    }
    let options = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    Ok(cast_with_options(column, kind, &options)?)
}

/// The type of the values behind a dictionary or run-end encoding.
pub fn decoded(kind: &DataType) -> &DataType {
    match kind {
        DataType::Dictionary(_, values) => decoded(values),
        DataType::RunEndEncoded(_, values) => decoded(values.data_type()),
        plain => plain,
    }
}

/// The column decoded, and with one zero and one NaN, so that equal values have equal bits.
pub fn comparable(column: &ArrayRef) -> Result<ArrayRef> {
    let kind = decoded(column.data_type());
    if !kind.is_floating() {
        return fit(column, kind);
    }
    let doubles = fit(column, &DataType::Float64)?;
    let (doubles, one) = (doubles.as_primitive::<Float64Type>(), |value: f64| {
        canonical(value + 0.0)
    });
    let changes = |any, &value: &f64| any | (one(value).to_bits() ^ value.to_bits());
    if doubles.values().iter().fold(0, changes) == 0 {
        return fit(column, kind);
    }
    fit(
        &(Arc::new(doubles.unary::<_, Float64Type>(one)) as ArrayRef),
        kind,
    )
}

/// The column without the rows that `rows` marks as null.
pub fn kept(column: &ArrayRef, rows: Option<&NullBuffer>) -> Result<ArrayRef> {
    Ok(match rows.filter(|rows| rows.null_count() > 0) {
        // Where most rows stay, Arrow's filter copies them run by run, which is slower.
        Some(rows) => {
            let rows = rows.valid_indices().map(|row| row as u64);
            take(column, &UInt64Array::from(Vec::from_iter(rows)), None)?
        }
        None => Arc::clone(column),
    })
}

/// Marks as null the rows in which any column is NULL.
pub fn present_in_all(columns: &[ArrayRef]) -> Option<NullBuffer> {
    columns.iter().fold(None, |present, column| {
        NullBuffer::union(present.as_ref(), column.logical_nulls().as_ref())
    })
}
