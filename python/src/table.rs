//! Tables from Python's memory: from Arrow C streams, and from NumPy arrays.

use std::panic::AssertUnwindSafe;
use std::ptr::NonNull;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, LargeStringBuilder, RecordBatch, RecordBatchReader,
    make_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::compute::{cast, concat_batches};
use arrow::datatypes::{DataType, Field, FieldRef, Float32Type, Float64Type, Schema, SchemaRef};
use arrow::ffi_stream::ArrowArrayStreamReader;
use arrow_pyarrow::FromPyArrow;
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::common::Result;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyString};
use windrow::files::conventions::distinct_names;

use crate::engine::{Error, to_python};

#[pyclass(frozen, module = "windrow._windrow")]
pub struct Table {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
}

#[pymethods]
impl Table {
    /// Reads all of the stream now, so that the table can be queried many times.
    #[staticmethod]
    fn from_stream(py: Python, source: &Bound<PyAny>) -> PyResult<Self> {
        let mut reader = ArrowArrayStreamReader::from_pyarrow_bound(source)?;
        let mut batches = Vec::new();
        while let Some(batch) = py.detach(|| reader.next()) {
            py.check_signals()?;
            batches.push(batch.map_err(to_python)?);
        }
        Self::new(reader.schema().fields(), batches).map_err(to_python)
    }

    /// One column, of the Arrow type `data_type`. It shares the memory of `values` unless the cast needs a copy.
    #[staticmethod]
    fn from_numpy(
        values: &Bound<PyAny>,
        data_type: &str,
        missing: Option<&Bound<PyAny>>,
    ) -> PyResult<Self> {
        let mut values = shared_array(values)?;
        if let Some(missing) = missing {
            let missing = cast(&shared_array(missing)?, &DataType::Boolean).map_err(to_python)?;
            values = with_nulls(&values, !missing.as_boolean().values()).map_err(to_python)?;
        }
        let values = data_type
            .parse()
            .and_then(|data_type| cast(&values, &data_type));
        Self::of_column(values.map_err(to_python)?)
    }

    /// One column, in which whatever is no `str` is missing.
    #[staticmethod]
    fn from_texts(texts: &Bound<PyList>) -> PyResult<Self> {
        let mut column = LargeStringBuilder::with_capacity(texts.len(), 0);
        for text in texts {
            match text.cast::<PyString>() {
                Ok(text) => column.append_value(text.to_str()?),
                Err(_) => column.append_null(),
            }
        }
        Self::of_column(Arc::new(column.finish()))
    }

    /// Puts tables of one column each side by side. A NaN becomes NULL.
    #[staticmethod]
    fn from_columns(py: Python, columns: Vec<(String, Py<Table>)>) -> PyResult<Self> {
        let (mut fields, mut arrays) = (Vec::new(), Vec::<ArrayRef>::new());
        for (name, table) in &columns {
            let Table { schema, batches } = table.get();
            let array = py.detach(|| nan_as_null(concat_batches(schema, batches)?.column(0)));
            let array = array.map_err(to_python)?;
            if let Some(first) = arrays.first().filter(|first| first.len() != array.len()) {
                let (rows, other) = (array.len(), &columns[0].0);
                return Err(Error::new_err(format!(
                    "column {name} has {rows} values, but {other} has {}",
                    first.len()
                )));
            }
            fields.push(Arc::new(
                schema.field(0).clone().with_name(name).with_nullable(true),
            ));
            arrays.push(array);
        }
        let batch = RecordBatch::try_new(Arc::new(Schema::new(fields.clone())), arrays);
        Self::new(&fields, vec![batch.map_err(to_python)?]).map_err(to_python)
    }
}

impl Table {
    /// The schema's own metadata is dropped: that of pandas would not describe a result.
    fn new(fields: &[FieldRef], batches: Vec<RecordBatch>) -> Result<Self> {
        let names = distinct_names(fields.iter().map(|field| field.name().clone()));
        let fields = fields
            .iter()
            .zip(names)
            .map(|(field, name)| field.as_ref().clone().with_name(name));
        let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
        let filled = batches.into_iter().filter(|batch| batch.num_rows() > 0);
        let batches =
            filled.map(|batch| RecordBatch::try_new(Arc::clone(&schema), batch.columns().to_vec()));
        let batches = batches.collect::<Result<_, _>>()?;
        Ok(Self { schema, batches })
    }

    fn of_column(array: ArrayRef) -> PyResult<Self> {
        let schema = Arc::new(Schema::new(vec![Field::new(
            "",
            array.data_type().clone(),
            true,
        )]));
        let batches =
            vec![RecordBatch::try_new(Arc::clone(&schema), vec![array]).map_err(to_python)?];
        Ok(Self { schema, batches })
    }

    pub fn provider(&self) -> PyResult<Arc<dyn TableProvider>> {
        let table = MemTable::try_new(Arc::clone(&self.schema), vec![self.batches.clone()]);
        Ok(Arc::new(table.map_err(to_python)?))
    }
}

/// A contiguous NumPy array of numbers or truth values, without a copy.
fn shared_array(array: &Bound<PyAny>) -> PyResult<ArrayRef> {
    let interface = array.getattr("__array_interface__")?;
    let (address, _): (usize, bool) = interface.get_item("data")?.extract()?;
    let (length,): (usize,) = interface.get_item("shape")?.extract()?;
    let kind: String = interface.get_item("typestr")?.extract()?;
    let data_type = match kind.get(1..).filter(|_| {
        interface
            .get_item("strides")
            .is_ok_and(|strides| strides.is_none())
    }) {
        Some("i1") => DataType::Int8,
        Some("i2") => DataType::Int16,
        Some("i4") => DataType::Int32,
        Some("i8") => DataType::Int64,
        Some("u1" | "b1") => DataType::UInt8,
        Some("u2") => DataType::UInt16,
        Some("u4") => DataType::UInt32,
        Some("u8") => DataType::UInt64,
        Some("f4") => DataType::Float32,
        Some("f8") => DataType::Float64,
        _ => {
            return Err(Error::new_err(format!(
                "an array of {kind} cannot be shared"
            )));
        }
    };
    let buffer = match NonNull::new(address as *mut u8).zip(data_type.primitive_width()) {
        Some((start, width)) if length > 0 => {
            let owner = Arc::new(AssertUnwindSafe(array.clone().unbind()));
            // SAFETY: by the array interface, `length` contiguous values start at this address for as
            // long as the array lives, and the buffer keeps the array alive. It saves a copy of each column.
            unsafe { Buffer::from_custom_allocation(start, length * width, owner) }
        }
        _ => Buffer::default(),
    };
    let data = ArrayData::builder(data_type)
        .len(length)
        .add_buffer(buffer)
        .align_buffers(true);
    Ok(make_array(data.build().map_err(to_python)?))
}

fn with_nulls(array: &ArrayRef, valid: BooleanBuffer) -> Result<ArrayRef> {
    let nulls = NullBuffer::union(array.nulls(), Some(&NullBuffer::new(valid)));
    Ok(make_array(
        array.to_data().into_builder().nulls(nulls).build()?,
    ))
}

fn nan_as_null(array: &ArrayRef) -> Result<ArrayRef> {
    fn numbers<T: Copy>(values: &[T], is_nan: impl Fn(T) -> bool) -> Option<BooleanBuffer> {
        let has_nan = |chunk: &[T]| chunk.iter().fold(false, |any, &value| any | is_nan(value));
        let valid = || BooleanBuffer::collect_bool(values.len(), |row| !is_nan(values[row]));
        values.chunks(1024).any(has_nan).then(valid)
    }
    let valid = match array.data_type() {
        DataType::Float32 => numbers(array.as_primitive::<Float32Type>().values(), f32::is_nan),
        DataType::Float64 => numbers(array.as_primitive::<Float64Type>().values(), f64::is_nan),
        _ => None,
    };
    valid.map_or_else(|| Ok(Arc::clone(array)), |valid| with_nulls(array, valid))
}
