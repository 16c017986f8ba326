//! Aligned tables for reading. A long one shows its first and last rows.

use std::collections::VecDeque;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::util::display::array_value_to_string;
use datafusion::common::Result;

use super::table_layout::{TableColumn, TableLines, fit};
use super::writer::ResultWriter;
use crate::report;
use crate::terminal::{Screen, count, escape_lines, style};

/// Prints an aligned table at the end of a result. It holds only the rows that it will show.
pub struct TableWriter {
    schema: SchemaRef,
    screen: Screen,
    head: Vec<RecordBatch>,
    head_room: usize,
    /// The last rows after the head, `tail_rows` of them and at most `tail_limit`.
    tail: VecDeque<RecordBatch>,
    tail_rows: usize,
    tail_limit: usize,
    rows: usize,
}

impl TableWriter {
    pub fn new(schema: SchemaRef, max_rows: usize, screen: Screen) -> Self {
        let max_rows = if max_rows == 0 { usize::MAX } else { max_rows };
        Self {
            schema,
            screen,
            head: Vec::new(),
            head_room: max_rows.div_ceil(2),
            tail: VecDeque::new(),
            tail_rows: 0,
            tail_limit: max_rows / 2,
            rows: 0,
        }
    }
}

impl ResultWriter for TableWriter {
    fn batch(&mut self, batch: &RecordBatch) -> Result<String> {
        self.rows += batch.num_rows();
        let taken = batch.num_rows().min(self.head_room);
        self.head_room -= taken;
        self.head.extend((taken > 0).then(|| batch.slice(0, taken)));
        let rest = batch.num_rows() - taken;
        self.tail
            .extend((rest > 0).then(|| batch.slice(taken, rest)));
        self.tail_rows += rest;
        while self.tail_rows > self.tail_limit
            && let Some(oldest) = self.tail.pop_front()
        {
            let dropped = oldest.num_rows().min(self.tail_rows - self.tail_limit);
            self.tail_rows -= dropped;
            if dropped < oldest.num_rows() {
                self.tail
                    .push_front(oldest.slice(dropped, oldest.num_rows() - dropped));
            }
        }
        Ok(String::new())
    }

    fn finish(&mut self) -> Result<String> {
        let all_columns = self.schema.fields().len();
        let mut columns = (0..all_columns)
            .map(|index| {
                let parts = self
                    .head
                    .iter()
                    .chain(&self.tail)
                    .map(|batch| batch.column(index));
                TableColumn::of(self.schema.field(index), parts)
            })
            .collect::<Result<Vec<_>>>()?;
        let hidden_columns = self
            .screen
            .size
            .map_or(0, |(width, _)| fit(&mut columns, width));
        let head_rows: usize = self.head.iter().map(RecordBatch::num_rows).sum();
        let shown = head_rows + self.tail_rows;

        let lines = TableLines {
            columns: &columns,
            screen: self.screen,
        };
        let mut text = lines.header();
        for row in 0..shown {
            text += &lines.row(row);
            if row + 1 == head_rows && shown < self.rows {
                text += &lines.gap();
            }
        }

        let mut footer = count(self.rows, "row");
        if shown < self.rows {
            if !self.screen.is_terminal() {
                report::note(&format!(
                    "the table shows {shown} of {footer}; --max-rows 0 or --format csv writes them all"
                ));
            }
            footer += &format!(" ({shown} shown)");
        }
        if hidden_columns > 0 {
            footer += &format!(
                ", {all_columns} columns ({} shown)",
                all_columns - hidden_columns
            );
        }
        Ok(text + &lines.footer(&footer))
    }
}

/// The result of `EXPLAIN`: each plan under its name, with no box to cut its lines.
pub struct PlanWriter(pub Screen);

impl ResultWriter for PlanWriter {
    fn batch(&mut self, batch: &RecordBatch) -> Result<String> {
        let mut text = String::new();
        for row in 0..batch.num_rows() {
            for (index, column) in batch.columns().iter().enumerate() {
                let cell = escape_lines(&array_value_to_string(column, row)?);
                text += &if index == 0 {
                    self.0.paint(style::BOLD, &cell)
                } else {
                    cell
                };
                text.push('\n');
            }
        }
        Ok(text)
    }

    fn finish(&mut self) -> Result<String> {
        Ok(String::new())
    }
}
