//! The rows of a result: computed when they are first read, whole or batch by batch.

use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;
use arrow::ffi::FFI_ArrowSchema;
use arrow::ffi_stream::FFI_ArrowArrayStream;
use arrow::util::display::array_value_to_string;
use datafusion::common::Result;
use datafusion::dataframe::DataFrame;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::physical_plan::memory::MemoryStream;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::{StreamExt, TryStreamExt};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use windrow::frontend::SourceOrder;

use crate::engine::{Engine, lock, to_python};
use crate::numpy_out::{NumpyColumn, numpy_column};

#[derive(Clone)]
pub enum QueryRows {
    Planned(Arc<PlannedQuery>),
    Collected(SchemaRef, Vec<RecordBatch>),
}

pub struct PlannedQuery {
    state: SessionState,
    order: SourceOrder,
    schema: SchemaRef,
    is_endless: bool,
    /// The physical plan that was made to check the query, until a run takes it.
    unused: Mutex<Option<Arc<dyn ExecutionPlan>>>,
}

impl QueryRows {
    pub async fn plan(frame: DataFrame) -> Result<Self> {
        let (state, plan) = frame.into_parts();
        let order = SourceOrder::of(plan)?;
        let physical = state.create_physical_plan(&order.plan).await?;
        Ok(Self::Planned(Arc::new(PlannedQuery {
            state,
            schema: order.schema(&physical.schema())?,
            order,
            is_endless: physical.properties().boundedness.is_unbounded(),
            unused: Mutex::new(Some(physical)),
        })))
    }

    fn schema(&self) -> SchemaRef {
        match self {
            Self::Planned(query) => Arc::clone(&query.schema),
            Self::Collected(schema, _) => Arc::clone(schema),
        }
    }

    async fn stream(self) -> Result<SendableRecordBatchStream> {
        let query = match self {
            Self::Planned(query) => query,
            Self::Collected(schema, batches) => {
                return Ok(Box::pin(MemoryStream::try_new(batches, schema, None)?));
            }
        };
        let unused = lock(&query.unused).take();
        let physical = match unused {
            Some(physical) => physical,
            None => query.state.create_physical_plan(&query.order.plan).await?,
        };
        let task = query.state.task_ctx();
        query
            .order
            .restore(execute_stream(physical, Arc::clone(&task))?, &task)
    }

    pub async fn collected(self) -> Result<Self> {
        Ok(Self::Collected(
            self.schema(),
            self.stream().await?.try_collect().await?,
        ))
    }
}

#[pyclass(frozen, module = "windrow._windrow")]
pub struct Query {
    rows: Mutex<QueryRows>,
    engine: Arc<Engine>,
}

impl Query {
    pub fn new(rows: QueryRows, engine: Arc<Engine>) -> Self {
        let rows = Mutex::new(rows);
        Self { rows, engine }
    }

    fn rows(&self) -> QueryRows {
        lock(&self.rows).clone()
    }

    fn batches(&self, py: Python) -> PyResult<Vec<RecordBatch>> {
        loop {
            let rows = match self.rows() {
                QueryRows::Collected(_, batches) => return Ok(batches),
                planned => self.engine.run(py, planned.collected())?,
            };
            let _planned = std::mem::replace(&mut *lock(&self.rows), rows);
        }
    }
}

#[pymethods]
impl Query {
    /// The name and the type of each column.
    fn columns(&self) -> Vec<(String, String)> {
        let schema = self.rows().schema();
        let fields = schema.fields().iter();
        fields
            .map(|field| (field.name().clone(), field.data_type().to_string()))
            .collect()
    }

    /// Runs the query, unless it has run, and keeps its rows. Returns their number.
    fn collect(&self, py: Python) -> PyResult<usize> {
        Ok(self.batches(py)?.iter().map(RecordBatch::num_rows).sum())
    }

    /// The first rows as text, or `None` for a feed, whose rows would be lost to the next reader.
    fn head(&self, py: Python, count: usize) -> PyResult<Option<Vec<Vec<Option<String>>>>> {
        let rows = self.rows();
        if matches!(&rows, QueryRows::Planned(query) if query.is_endless) {
            return Ok(None);
        }
        self.engine.run(py, async move {
            let (mut batches, mut head) = (rows.stream().await?, Vec::new());
            while head.len() < count
                && let Some(batch) = batches.try_next().await?
            {
                for row in 0..batch.num_rows().min(count - head.len()) {
                    let cells = batch.columns().iter().map(|column| {
                        let is_valid = column
                            .logical_nulls()
                            .is_none_or(|nulls| nulls.is_valid(row));
                        is_valid
                            .then(|| array_value_to_string(column, row))
                            .transpose()
                    });
                    head.push(cells.collect::<Result<_, _>>()?);
                }
            }
            Ok(Some(head))
        })
    }

    fn numpy_column<'py>(&self, py: Python<'py>, index: usize) -> PyResult<NumpyColumn<'py>> {
        numpy_column(py, &self.rows().schema(), &self.batches(py)?, index)
    }

    fn schema<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let schema = FFI_ArrowSchema::try_from(self.rows().schema().as_ref());
        PyCapsule::new_with_value(py, schema.map_err(to_python)?, c"arrow_schema")
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let rows = self.rows();
        let schema = rows.schema();
        let reader: Box<dyn RecordBatchReader + Send> = match rows {
            QueryRows::Collected(_, batches) => Box::new(RecordBatchIterator::new(
                batches.into_iter().map(Ok),
                schema,
            )),
            planned => {
                self.engine.runtime()?;
                Box::new(BatchReader {
                    schema,
                    batches: Some(
                        futures::stream::once(planned.stream())
                            .try_flatten()
                            .boxed(),
                    ),
                    engine: Arc::clone(&self.engine),
                })
            }
        };
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(reader), c"arrow_array_stream")
    }
}

/// Computes each batch when it is asked for. A query starts with the first.
struct BatchReader {
    schema: SchemaRef,
    /// `None` after a failure.
    batches: Option<futures::stream::BoxStream<'static, Result<RecordBatch>>>,
    engine: Arc<Engine>,
}

impl Iterator for BatchReader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut batches = self.batches.take()?;
        let step = async move { Ok(batches.try_next().await?.map(|batch| (batch, batches))) };
        let next = Python::try_attach(|py| {
            self.engine.run(py, step).map_err(|error| {
                // Only text passes through a C stream. The interpreter raises the interrupt again once it has control.
                if error.is_instance_of::<PyKeyboardInterrupt>(py) {
                    let _ = py
                        .import("_thread")
                        .and_then(|thread| thread.call_method0("interrupt_main"));
                }
                error.to_string().replace('\0', "\\0")
            })
        });
        match next.unwrap_or_else(|| Err("the interpreter is shutting down".to_owned())) {
            Ok(next) => next.map(|(batch, rest)| {
                self.batches = Some(rest);
                Ok(batch)
            }),
            Err(message) => Some(Err(ArrowError::ExternalError(message.into()))),
        }
    }
}

impl RecordBatchReader for BatchReader {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }
}
