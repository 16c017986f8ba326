//! The columns of a result in the form that NumPy takes, for pandas without PyArrow.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::{DataType, Schema, TimeUnit};
use datafusion::common::Result;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyList};

use crate::engine::{Error, to_python};

/// The dtype; the bytes of the values, or a list of texts; the rows that are NULL; the time zone.
pub type NumpyColumn<'py> = (String, Bound<'py, PyAny>, Vec<usize>, Option<String>);

pub fn numpy_column<'py>(
    py: Python<'py>,
    schema: &Schema,
    batches: &[RecordBatch],
    index: usize,
) -> PyResult<NumpyColumn<'py>> {
    let field = schema
        .fields()
        .get(index)
        .ok_or_else(|| Error::new_err("there is no such column"))?;
    let unit = |unit: &TimeUnit| ["s", "ms", "us", "ns"][*unit as usize];
    let (dtype, stored) = match field.data_type() {
        DataType::Boolean => ("bool".to_owned(), DataType::UInt8),
        DataType::Date32 | DataType::Date64 => ("M8[ms]".to_owned(), DataType::Date64),
        own @ DataType::Timestamp(ticks, _) => (format!("M8[{}]", unit(ticks)), own.clone()),
        own @ DataType::Duration(ticks) => (format!("m8[{}]", unit(ticks)), own.clone()),
        own if own.is_integer() || own.is_floating() => {
            (own.to_string().to_lowercase(), own.clone())
        }
        own if own.is_numeric() || own.is_null() => ("float64".to_owned(), DataType::Float64),
        own if own.is_nested() => {
            return Err(Error::new_err(format!(
                "to_pandas needs PyArrow for column {}, which is a {own}",
                field.name()
            )));
        }
        _ => ("object".to_owned(), DataType::LargeUtf8),
    };
    let joined = || -> Result<ArrayRef> {
        let parts = batches
            .iter()
            .map(|batch| batch.project(&[index]))
            .collect::<Result<Vec<_>, _>>()?;
        Ok(cast(
            concat_batches(&schema.project(&[index])?.into(), &parts)?.column(0),
            &stored,
        )?)
    };
    let array = py.detach(joined).map_err(to_python)?;
    let values = match stored.primitive_width() {
        Some(width) => {
            let data = array.to_data();
            PyByteArray::new(
                py,
                &data.buffers()[0][data.offset() * width..][..data.len() * width],
            )
            .into_any()
        }
        None => PyList::new(py, array.as_string::<i64>())?.into_any(),
    };
    let zone = match field.data_type() {
        DataType::Timestamp(_, zone) => zone.as_deref().map(str::to_owned),
        _ => None,
    };
    Ok((
        dtype,
        values,
        (0..array.len()).filter(|&row| array.is_null(row)).collect(),
        zone,
    ))
}
