//! A table of files that DataFusion's reader would refuse or misread: one partition, in file order.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, plan_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};

use super::detect::{self, ColumnType, CsvRecord, Detection, ReadCsvOptions, RowReader};
use crate::files::input_file::InputFile;

/// The table. A scan of it is a copy with the `columns` and `limit` that the query needs.
#[derive(Clone, Debug)]
pub struct CsvStreamTable {
    files: Arc<[InputFile]>,
    detection: Arc<Detection>,
    options: Arc<ReadCsvOptions>,
    columns: Vec<usize>,
    limit: Option<usize>,
    schema: SchemaRef,
}

impl CsvStreamTable {
    pub fn new(
        files: Vec<InputFile>,
        detection: Detection,
        options: ReadCsvOptions,
        schema: SchemaRef,
    ) -> Self {
        Self {
            files: files.into(),
            columns: (0..detection.types.len()).collect(),
            limit: None,
            detection: Arc::new(detection),
            options: Arc::new(options),
            schema,
        }
    }

    fn batches(
        self,
        index: usize,
        batch_size: usize,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>>> {
        let mut rows = RowReader::new(
            self.files[index].open()?,
            &self.detection.layouts[index],
            &self.options,
        );
        let mut records = Vec::new();
        Ok(std::iter::from_fn(move || {
            let mut filled = 0;
            while filled < batch_size {
                if filled == records.len() {
                    records.push(CsvRecord::default());
                }
                match rows.read(&mut records[filled]) {
                    Ok(true) => filled += 1,
                    Ok(false) => break,
                    Err(error) => return Some(Err(self.files[index].error(error))),
                }
            }
            (filled > 0).then(|| self.batch(index, &records[..filled]))
        }))
    }

    fn batch(&self, index: usize, records: &[CsvRecord]) -> Result<RecordBatch> {
        let mut arrays = Vec::new();
        for &column in &self.columns {
            let (position, column_type) = (
                self.detection.positions[index][column],
                &self.detection.types[column],
            );
            let array = detect::array(records, position, column_type, &self.options);
            let changed = || self.files[index].error("the file has changed since it was opened");
            arrays.push(array.ok_or_else(changed)?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(records.len()));
        Ok(RecordBatch::try_new_with_options(
            Arc::clone(&self.schema),
            arrays,
            &options,
        )?)
    }
}

#[async_trait]
impl TableProvider for CsvStreamTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let columns = projection.unwrap_or(&self.columns).clone();
        for &column in &columns {
            if let ColumnType::Ambiguous { why, .. } = &self.detection.types[column] {
                return plan_err!("{why}");
            }
        }
        let schema = Arc::new(self.schema.project(&columns)?);
        let scan = Arc::new(Self {
            columns,
            limit,
            schema: Arc::clone(&schema),
            ..self.clone()
        });
        Ok(Arc::new(StreamingTableExec::try_new(
            schema,
            vec![scan],
            None,
            [],
            false,
            limit,
        )?))
    }
}

impl PartitionStream for CsvStreamTable {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, task: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (table, batch_size) = (self.clone(), task.session_config().batch_size());
        let batch_size = batch_size.min(self.limit.unwrap_or(batch_size));
        let batches = (0..self.files.len()).flat_map(move |index| {
            let (batches, error) = match table.clone().batches(index, batch_size) {
                Ok(batches) => (Some(batches), None),
                Err(error) => (None, Some(Err(error))),
            };
            batches.into_iter().flatten().chain(error)
        });
        Box::pin(RecordBatchStreamAdapter::new(
            Arc::clone(&self.schema),
            futures::stream::iter(batches),
        ))
    }
}
