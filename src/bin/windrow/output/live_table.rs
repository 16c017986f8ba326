//! An aligned table whose rows are printed as they come.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;

use super::table_layout::{TableColumn, TableLines};
use super::writer::ResultWriter;
use crate::terminal::{Screen, count};

/// Most doubles fit this width.
const DOUBLE_WIDTH: usize = 19;

/// A column widens when a later cell needs it: nothing is cut.
pub struct LiveTableWriter {
    schema: SchemaRef,
    screen: Screen,
    widths: Vec<usize>,
    rows: usize,
}

impl LiveTableWriter {
    pub fn new(schema: &SchemaRef, screen: Screen) -> Self {
        let fields = schema.fields().iter();
        Self {
            schema: Arc::clone(schema),
            screen,
            widths: fields
                .map(|field| {
                    if field.data_type().is_floating() {
                        DOUBLE_WIDTH
                    } else {
                        0
                    }
                })
                .collect(),
            rows: 0,
        }
    }

    /// The header if it is due, the rows of `batch`, and the footer if it `is_last`.
    fn text(&mut self, batch: &RecordBatch, is_last: bool) -> Result<String> {
        let mut columns = Vec::new();
        for ((field, array), width) in self
            .schema
            .fields()
            .iter()
            .zip(batch.columns())
            .zip(&mut self.widths)
        {
            let mut column = TableColumn::of(field, [array])?;
            *width = column.width.max(*width);
            column.width = *width;
            columns.push(column);
        }
        let lines = TableLines {
            columns: &columns,
            screen: self.screen,
        };
        let mut text = String::new();
        text.extend((self.rows == 0 && (is_last || batch.num_rows() > 0)).then(|| lines.header()));
        text.extend((0..batch.num_rows()).map(|row| lines.row(row)));
        self.rows += batch.num_rows();
        text.extend(is_last.then(|| lines.footer(&count(self.rows, "row"))));
        Ok(text)
    }
}

impl ResultWriter for LiveTableWriter {
    fn batch(&mut self, batch: &RecordBatch) -> Result<String> {
        self.text(batch, false)
    }

    fn finish(&mut self) -> Result<String> {
        self.text(&RecordBatch::new_empty(Arc::clone(&self.schema)), true)
    }
}
