//! Turns the text of a feed into batches in the order of its key.

use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch, RecordBatchOptions};
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};

use super::bytes::POLL;
use super::doubts::doubt;
use super::lines::{FeedPause, FeedText};
use super::reorder::{Lateness, ReorderBuffer};
use super::start::FeedLayout;
use crate::files::cells::{
    CellBlock, ColumnType, DecimalMark, ExampleCell, InferredColumn, ParsedNumber, ReadOptions,
    SkippedLines,
};
use crate::files::text::{NoteSink, RawBlock, batch_of, count_lines, line_offset};

/// One run of a feed, for the columns that a query needs.
pub struct FeedRows {
    text: FeedText,
    layout: FeedLayout,
    /// The query's columns, and last the key.
    columns: Vec<InferredColumn>,
    /// The places in `columns` of those whose guessed types no cell has put in doubt yet.
    guessed: Vec<usize>,
    schema: SchemaRef,
    options: Arc<ReadOptions>,
    lateness: Lateness,
    reorder: ReorderBuffer,
    notes: NoteSink,
    dropped: SkippedLines,
    /// It is given once the rows before it have been.
    failure: Option<DataFusionError>,
}

impl FeedRows {
    pub fn new(
        text: FeedText,
        layout: FeedLayout,
        (projection, schema): (&[usize], SchemaRef),
        lateness: Lateness,
        options: Arc<ReadOptions>,
        notes: NoteSink,
    ) -> Self {
        let columns = projection.iter().chain([&layout.key]);
        Self {
            text,
            columns: columns
                .map(|&index| layout.columns[index].clone())
                .collect(),
            guessed: (0..projection.len())
                .filter(|&place| layout.is_guessed[projection[place]])
                .collect(),
            layout,
            schema,
            options,
            lateness,
            reorder: ReorderBuffer::new(lateness),
            notes,
            dropped: SkippedLines::default(),
            failure: None,
        }
    }

    /// Calls `send` with each batch, until the feed closes, `should_end` or `send` returns `false`.
    pub fn run(
        mut self,
        should_end: &dyn Fn() -> bool,
        send: &dyn Fn(RecordBatch) -> bool,
    ) -> Result<()> {
        let ran = self.send_all(should_end, send);
        if let SkippedLines {
            count: count @ 1..,
            first,
        } = self.dropped
        {
            self.note(&format!(
                "late or broken rows left out: {count}, the first on line {first}"
            ));
        }
        ran
    }

    fn send_all(
        &mut self,
        should_end: &dyn Fn() -> bool,
        send: &dyn Fn(RecordBatch) -> bool,
    ) -> Result<()> {
        let send = |batch: RecordBatch| batch.num_rows() == 0 || send(batch);
        loop {
            self.text.skip_repeated_preamble();
            let length = match self.layout.is_json || self.text.has_ended() {
                true => self.text.whole_lines(),
                false => self.layout.format.whole_records(&self.text.pending),
            };
            if length > 0 {
                let block = self.text.take(length);
                if !send(self.batch(block)?) {
                    return Ok(());
                }
            }
            match self.text.pause {
                _ if self.failure.is_some() => break,
                FeedPause::Closed => break,
                FeedPause::Waiting => {}
                FeedPause::Rotated | FeedPause::Truncated => {
                    if !self.text.pending.is_empty() {
                        self.note("it was truncated within a line, which is left out");
                    }
                    self.text.restart();
                }
            }
            while !should_end() && !self.text.receive(POLL).map_err(|error| self.error(error))? {}
            if should_end() {
                break;
            }
        }
        self.failure.take().map_or(Ok(()), Err)?;
        self.reorder.finish().map(send);
        Ok(())
    }

    fn batch(&mut self, block: RawBlock) -> Result<RecordBatch> {
        let mut cells = self.cells(block);
        let batch = self.convert(&mut cells);
        for place in std::mem::take(&mut self.guessed) {
            match doubt(&self.columns[place], &cells, &self.options) {
                Some(note) => self.note(&note),
                None => self.guessed.push(place),
            }
        }
        let (key, rows) = (self.columns.len() - 1, cells.rows());
        let mut admitted = vec![false; rows];
        for (row, value) in self
            .lateness
            .keys(batch.column(key))?
            .into_iter()
            .enumerate()
        {
            admitted[row] = value.is_some_and(|value| self.reorder.admit(value));
            if !admitted[row] && !self.leave_out(cells.lines[row]) {
                let (name, line) = (&self.columns[key].name, cells.lines[row]);
                let text = cells
                    .column(name, 0)
                    .map_or("", |column| cells.cell(column[row]));
                self.failure = Some(self.error(match (value, &self.options.lateness) {
                    (None, _) => format!("line {line} has no {name}; ignore_errors => true leaves such rows out"),
                    (_, None) => format!("line {line} is late: its {name}, {text}, is less than an earlier one. Allow for that with lateness => ..., or leave such rows out with ignore_errors => true"),
                    (_, Some(lateness)) => format!("line {line} is late: its {name}, {text}, is more than {lateness} behind the greatest so far. Raise lateness, or leave such rows out with ignore_errors => true"),
                }));
                break;
            }
        }
        let batch = filter_record_batch(&batch, &BooleanArray::from(admitted))?;
        let (_, mut arrays, rows) = batch.into_parts();
        arrays.pop();
        let rows = RecordBatchOptions::new().with_row_count(Some(rows));
        self.reorder.push(RecordBatch::try_new_with_options(
            Arc::clone(&self.schema),
            arrays,
            &rows,
        )?)
    }

    /// The cells of the rows up to the first broken one, or with `ignore_errors` of all but those.
    fn cells(&mut self, block: RawBlock) -> CellBlock {
        let (mut bytes, line) = (block.bytes, block.line);
        let split = |bytes: &[u8], options: &ReadOptions| {
            let (bytes, is_last) = (bytes.to_vec(), false);
            self.layout.format.split(
                RawBlock {
                    bytes,
                    line,
                    is_last,
                },
                options,
            )
        };
        if self.options.ignore_errors && str::from_utf8(&bytes).is_err() {
            bytes = String::from_utf8_lossy(&bytes).into_owned().into_bytes();
        }
        let cells = split(&bytes, &self.options).unwrap_or_else(|error| {
            self.failure = Some(exec_datafusion_err!("'{}': {error}", self.options.pattern));
            // The most lines that can be split, by bisection.
            let lines = Vec::from_iter(1..=count_lines(&bytes) + 1);
            let above = |line: u64| split(&bytes[..line_offset(&bytes, line)], &self.options);
            let sound = lines.partition_point(|&line| above(line).is_ok());
            above(sound.max(1) as u64).unwrap_or_default()
        });
        if cells.broken.count > 0 {
            self.leave_out(cells.broken.first);
            self.dropped.count += cells.broken.count - 1;
        }
        cells
    }

    /// Takes the rows that do not fit the types out of `cells`, or all from the first such row on.
    fn convert(&mut self, cells: &mut CellBlock) -> RecordBatch {
        let mut has_switched = vec![false; self.columns.len()];
        loop {
            let (index, row, cell) =
                match batch_of(cells, &self.options.pattern, &self.columns, &self.options) {
                    Ok(batch) => return batch,
                    Err(misfit) => misfit,
                };
            // Whole numbers in the first rows did not show the decimal mark.
            let column = &mut self.columns[index];
            if !column.is_proven
                && column.column_type == ColumnType::Float(DecimalMark::Point)
                && !has_switched[index]
                && is_comma_only(&cell.text)
            {
                (column.column_type, has_switched[index]) =
                    (ColumnType::Float(DecimalMark::Comma), true);
            } else if self.leave_out(cell.line) {
                cells.retain(|other| other != row);
            } else {
                self.failure = Some(self.misfit(index, &cell));
                cells.retain(|other| other < row);
            }
        }
    }

    fn misfit(&self, index: usize, cell: &ExampleCell) -> DataFusionError {
        let column = &self.columns[index];
        let wider = match column.column_type {
            ColumnType::Integer(_) => "DOUBLE",
            ColumnType::Date(_) | ColumnType::Timestamp { nanos: false, .. } => "TIMESTAMP",
            _ => "TEXT",
        };
        exec_datafusion_err!(
            "{cell} does not fit column {}, whose first rows made it {}. Name a type, as in {}, or leave such rows out with ignore_errors => true",
            column.name,
            column.column_type.data_type(self.options.zone()),
            self.options.call_with_type(&column.name, wider)
        )
    }

    /// Counts the row on `line` as left out, if rows may be. A feed may never end, so the first is told at once.
    fn leave_out(&mut self, line: u64) -> bool {
        if self.options.ignore_errors {
            if self.dropped.count == 0 {
                self.note(&format!("line {line} is late or broken, and is left out; such rows are counted at the end"));
            }
            self.dropped.add(line);
        }
        self.options.ignore_errors
    }

    fn note(&self, text: &str) {
        self.notes.0(&format!("'{}': {text}", self.options.pattern));
    }

    fn error(&self, error: impl std::fmt::Display) -> DataFusionError {
        exec_datafusion_err!("'{}': {error}", self.options.pattern)
    }
}

fn is_comma_only(text: &str) -> bool {
    let read = |mark| ParsedNumber::read(text, mark).is_some();
    DecimalMark::BOTH.map(read) == [false, true]
}
