//! A table of text files that Windrow reads itself: one partition, in file order.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, plan_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::batch::batch_of;
use super::blocks::{RawBlock, TextFile};
use super::error::ReadError;
use super::load::{BlockArrays, TextLoader};
use crate::files::cells::{ColumnType, InferredColumn, ReadOptions};

/// A glob may have the same note for each of a thousand files.
const MAX_NOTES: usize = 10;

/// Takes the notes for the user.
#[derive(Clone)]
pub struct NoteSink(pub Arc<dyn Fn(&str) + Send + Sync>);

impl fmt::Debug for NoteSink {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("NoteSink")
    }
}

pub struct OpenedTable {
    pub table: Arc<dyn TableProvider>,
    /// The memory that it keeps.
    pub bytes: usize,
}

#[derive(Debug)]
pub struct TextTable {
    files: Arc<[TextFile]>,
    columns: Vec<InferredColumn>,
    /// For each column, whether its note has been given.
    noted: Vec<AtomicBool>,
    notes: NoteSink,
    options: Arc<ReadOptions>,
    schema: SchemaRef,
    rows: Option<Arc<BlockArrays>>,
}

impl TextTable {
    /// Gives the notes about the files now. Those about a column wait for a query that uses it.
    pub fn open(loader: TextLoader, notes: &NoteSink) -> OpenedTable {
        Self::note_files(&loader, notes);
        let arrays = loader.rows.iter().flatten().flat_map(|(_, arrays)| arrays);
        let bytes = arrays.map(|array| array.get_buffer_memory_size()).sum();
        let table = Arc::new(Self {
            schema: loader.schema(),
            options: Arc::new(loader.inference.options.clone()),
            files: loader.files.into(),
            noted: loader.columns.iter().map(|_| false.into()).collect(),
            columns: loader.columns,
            notes: notes.clone(),
            rows: loader.rows.map(Arc::new),
        });
        OpenedTable { table, bytes }
    }

    pub fn note_files(loader: &TextLoader, notes: &NoteSink) {
        let options = loader.inference.options;
        let guesses = loader.files.iter().enumerate().flat_map(|(index, file)| {
            let guesses = file.guesses(options).into_iter();
            guesses.map(move |guess| (index, guess))
        });
        let mut all = loader.row_notes.iter().cloned().chain(guesses);
        for (index, note) in all.by_ref().take(MAX_NOTES) {
            notes.0(&format!("'{}': {note}", loader.files[index].source.name()));
        }
        if let more @ 1.. = all.count() {
            notes.0(&format!("and {more} more about '{}'", options.pattern));
        }
    }
}

#[async_trait]
impl TableProvider for TextTable {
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
        let all = || (0..self.columns.len()).collect();
        let indexes: Vec<_> = projection.cloned().unwrap_or_else(all);
        for &index in &indexes {
            let column = &self.columns[index];
            if let ColumnType::Ambiguous { why, .. } = &column.column_type {
                return plan_err!("{why}");
            }
            if let Some(note) = &column.note
                && !self.noted[index].swap(true, Relaxed)
            {
                self.notes.0(note);
            }
        }
        let schema = Arc::new(self.schema.project(&indexes)?);
        let scan = Arc::new(TextScan {
            files: Arc::clone(&self.files),
            columns: indexes
                .iter()
                .map(|&index| self.columns[index].clone())
                .collect(),
            indexes: indexes.into(),
            limit,
            options: Arc::clone(&self.options),
            schema: Arc::clone(&schema),
            rows: self.rows.clone(),
        });
        let exec = StreamingTableExec::try_new(schema, vec![scan], None, [], false, limit)?;
        Ok(Arc::new(exec))
    }
}

/// The columns and rows of a [`TextTable`] that one query needs.
#[derive(Clone, Debug)]
struct TextScan {
    files: Arc<[TextFile]>,
    columns: Arc<[InferredColumn]>,
    indexes: Arc<[usize]>,
    limit: Option<usize>,
    options: Arc<ReadOptions>,
    schema: SchemaRef,
    rows: Option<Arc<BlockArrays>>,
}

impl TextScan {
    fn kept_rows(self, blocks: Arc<BlockArrays>) -> BoxStream<'static, Result<RecordBatch>> {
        let batches = (0..blocks.len()).map(move |block| {
            let (rows, arrays) = &blocks[block];
            let arrays = self.indexes.iter().map(|&index| Arc::clone(&arrays[index]));
            let (schema, rows) = (
                Arc::clone(&self.schema),
                RecordBatchOptions::new().with_row_count(Some(*rows)),
            );
            Ok(RecordBatch::try_new_with_options(
                schema,
                arrays.collect(),
                &rows,
            )?)
        });
        stream::iter(batches).boxed()
    }

    fn read_again(self, threads: usize) -> BoxStream<'static, Result<RecordBatch>> {
        let (files, ahead) = (
            Arc::clone(&self.files),
            if self.limit.is_some() { 1 } else { 2 * threads },
        );
        let blocks = (0..files.len())
            .flat_map(move |file| files[file].blocks().map(move |block| (file, block)));
        // Under a limit, blocks come one at a time, and rows past it are not converted: no one has checked them.
        let left = Arc::new(AtomicUsize::new(self.limit.unwrap_or(usize::MAX)));
        let tasks = stream::iter(blocks).map(move |(file, block)| {
            let (scan, left) = (self.clone(), Arc::clone(&left));
            let task = SpawnedTask::spawn(async move {
                let batch = scan.convert(&scan.files[file], block, left.load(Relaxed))?;
                left.fetch_sub(batch.num_rows(), Relaxed);
                Ok(batch)
            });
            async move {
                let joined = task.join_unwind().await;
                joined.map_err(|error| DataFusionError::ExecutionJoin(error.into()))?
            }
        });
        tasks.buffered(ahead).boxed()
    }

    fn convert(
        &self,
        file: &TextFile,
        block: Result<RawBlock, ReadError>,
        most_rows: usize,
    ) -> Result<RecordBatch> {
        let name = file.source.name();
        let block = block.and_then(|block| file.format.split(block, &self.options));
        let mut block = block.map_err(|error| exec_datafusion_err!("'{name}': {error}"))?;
        if block.rows() > most_rows {
            block.retain(|row| row < most_rows);
        }
        batch_of(&block, name, &self.columns, &self.options).map_err(|(.., cell)| {
            exec_datafusion_err!(
                "the file has changed since it was opened: {cell} does not fit its column"
            )
        })
    }
}

impl PartitionStream for TextScan {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, task: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (config, scan) = (task.session_config(), self.clone());
        let blocks = match &self.rows {
            Some(rows) => scan.kept_rows(Arc::clone(rows)),
            None => scan.read_again(config.target_partitions()),
        };
        let size = config.batch_size();
        let batches = blocks.map_ok(move |block| {
            let rows = block.num_rows();
            let slice =
                move |start| Ok::<_, DataFusionError>(block.slice(start, size.min(rows - start)));
            stream::iter((0..rows).step_by(size).map(slice))
        });
        Box::pin(RecordBatchStreamAdapter::new(
            Arc::clone(&self.schema),
            batches.try_flatten(),
        ))
    }
}
