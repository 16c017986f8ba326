//! Aligned tables for reading. A long one shows its first and last rows.

use std::collections::VecDeque;

use arrow::array::{Array, RecordBatch};
use arrow::datatypes::SchemaRef;
use arrow::util::display::{ArrayFormatter, FormatOptions, array_value_to_string};
use datafusion::common::Result;
use unicode_width::UnicodeWidthStr;

use super::writer::ResultWriter;
use crate::terminal::{Screen, count, escape, escape_lines, shorten, style};

/// Text is not cut shorter than this to fit the terminal; columns are left out instead.
const MIN_TEXT_WIDTH: usize = 16;
/// The width that a column takes beside its text: a vertical line and two spaces.
const PADDING: usize = 3;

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

struct TableColumn {
    name: String,
    /// `None` is NULL.
    cells: Vec<Option<String>>,
    is_number: bool,
    width: usize,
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

    fn column(&self, index: usize) -> Result<TableColumn> {
        let field = self.schema.field(index);
        let options = FormatOptions::new().with_null("NULL");
        let mut cells = Vec::new();
        for batch in self.head.iter().chain(&self.tail) {
            let array = batch.column(index);
            let (formatter, nulls) = (
                ArrayFormatter::try_new(array, &options)?,
                array.logical_nulls(),
            );
            for row in 0..array.len() {
                let text = formatter.value(row).try_to_string()?;
                let valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
                cells.push(valid.then(|| escape(&text).into_owned()));
            }
        }
        Ok(TableColumn::new(
            &escape(field.name()),
            cells,
            field.data_type().is_numeric(),
        ))
    }

    fn line(
        &self,
        columns: &[TableColumn],
        cell: impl Fn(&TableColumn) -> (&str, Option<&str>),
    ) -> String {
        let rule = self.screen.paint(style::DIM, "│");
        let mut line = rule.clone();
        for column in columns {
            let (text, style) = cell(column);
            let text = shorten(text, column.width);
            let space = " ".repeat(column.width.saturating_sub(text.width()));
            let text =
                style.map_or_else(|| text.to_string(), |style| self.screen.paint(style, &text));
            let (left, right) = if column.is_number {
                (space, text)
            } else {
                (text, space)
            };
            line += &format!(" {left}{right} {rule}");
        }
        line + "\n"
    }

    fn border(&self, columns: &[TableColumn], [left, middle, right]: [&str; 3]) -> String {
        let runs: Vec<_> = columns
            .iter()
            .map(|column| "─".repeat(column.width + 2))
            .collect();
        self.screen
            .paint(style::DIM, &format!("{left}{}{right}", runs.join(middle)))
            + "\n"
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
            .map(|index| self.column(index))
            .collect::<Result<Vec<_>>>()?;
        let hidden_columns = self
            .screen
            .size
            .map_or(0, |(width, _)| fit(&mut columns, width));
        let head_rows: usize = self.head.iter().map(RecordBatch::num_rows).sum();
        let shown = head_rows + self.tail_rows;

        let mut text = self.border(&columns, ["┌", "┬", "┐"]);
        text += &self.line(&columns, |column| (&column.name, Some(style::BOLD)));
        text += &self.border(&columns, ["├", "┼", "┤"]);
        for row in 0..shown {
            text += &self.line(&columns, |column| match &column.cells[row] {
                Some(text) => (text, None),
                None => ("NULL", Some(style::DIM)),
            });
            if row + 1 == head_rows && shown < self.rows {
                text += &self.line(&columns, |_| ("⋮", Some(style::DIM)));
            }
        }
        text += &self.border(&columns, ["└", "┴", "┘"]);

        let mut footer = count(self.rows, "row");
        if shown < self.rows {
            footer += &format!(" ({shown} shown)");
        }
        if hidden_columns > 0 {
            footer += &format!(
                ", {all_columns} columns ({} shown)",
                all_columns - hidden_columns
            );
        }
        Ok(text + &self.screen.paint(style::DIM, &footer) + "\n")
    }
}

impl TableColumn {
    fn new(name: &str, cells: Vec<Option<String>>, is_number: bool) -> Self {
        let mut column = Self {
            name: name.to_owned(),
            cells,
            is_number,
            width: 0,
        };
        column.width = column.widest_cell().max(name.width()).max(1);
        column
    }

    fn widest_cell(&self) -> usize {
        let widths = self
            .cells
            .iter()
            .map(|cell| cell.as_deref().unwrap_or("NULL").width());
        widths.max().unwrap_or(0)
    }

    /// A number is never cut, since its first digits would pass for a smaller number. Nor is any value
    /// as short as a timestamp.
    fn least_width(&self) -> usize {
        let widest = self.widest_cell();
        let whole = if self.is_number || widest <= 30 {
            widest
        } else {
            0
        };
        whole.max(MIN_TEXT_WIDTH).min(self.width)
    }
}

/// Makes `columns` fit `width`: leaves out middle ones if it must, then cuts names and long text.
/// Returns how many were left out.
fn fit(columns: &mut Vec<TableColumn>, width: usize) -> usize {
    let total = |widths: &[usize]| widths.iter().map(|width| width + PADDING).sum::<usize>() + 1;
    let mut least: Vec<_> = columns.iter().map(TableColumn::least_width).collect();
    let (mut hidden, mut gap) = (0, 0);
    while columns.len() > 1 && total(&least) + usize::from(hidden > 0) * (1 + PADDING) > width {
        gap = columns.len() / 2;
        columns.remove(gap);
        least.remove(gap);
        hidden += 1;
    }
    if hidden > 0 {
        let cells = vec![Some("…".to_owned()); columns[0].cells.len()];
        columns.insert(gap, TableColumn::new("…", cells, false));
        least.insert(gap, 1);
    }
    let capped = |cap: usize| -> Vec<usize> {
        let width = |(column, least): (&TableColumn, &usize)| column.width.min(cap).max(*least);
        columns.iter().zip(&least).map(width).collect()
    };
    let widths = (0..=width)
        .rev()
        .map(capped)
        .find(|widths| total(widths) <= width);
    for (column, width) in columns.iter_mut().zip(widths.unwrap_or(least)) {
        column.width = width;
    }
    hidden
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
