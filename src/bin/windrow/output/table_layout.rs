//! The columns of an aligned table, their widths, and its lines.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::Field;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::Result;
use unicode_width::UnicodeWidthStr;

use crate::terminal::{Screen, escape, shorten, style};

/// Text is not cut shorter than this to fit the terminal; columns are left out instead.
const MIN_TEXT_WIDTH: usize = 16;
/// The width that a column takes beside its text: a vertical line and two spaces.
const PADDING: usize = 3;

pub struct TableColumn {
    name: String,
    /// `None` is NULL.
    pub cells: Vec<Option<String>>,
    is_number: bool,
    pub width: usize,
}

impl TableColumn {
    /// The cells of a column, from its consecutive `parts`.
    pub fn of<'a>(field: &Field, parts: impl IntoIterator<Item = &'a ArrayRef>) -> Result<Self> {
        let options = FormatOptions::new().with_null("NULL");
        let mut cells = Vec::new();
        for array in parts {
            let formatter = ArrayFormatter::try_new(array, &options)?;
            let nulls = array.logical_nulls();
            for row in 0..array.len() {
                let text = formatter.value(row).try_to_string()?;
                let valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
                cells.push(valid.then(|| escape(&text).into_owned()));
            }
        }
        Ok(Self::new(
            &escape(field.name()),
            cells,
            field.data_type().is_numeric(),
        ))
    }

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
pub fn fit(columns: &mut Vec<TableColumn>, width: usize) -> usize {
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

/// Draws the lines of a table.
pub struct TableLines<'a> {
    pub columns: &'a [TableColumn],
    pub screen: Screen,
}

impl TableLines<'_> {
    pub fn header(&self) -> String {
        let names = self.line(|column| (&column.name, Some(style::BOLD)));
        self.border(["┌", "┬", "┐"]) + &names + &self.border(["├", "┼", "┤"])
    }

    pub fn row(&self, row: usize) -> String {
        self.line(|column| match &column.cells[row] {
            Some(text) => (text, None),
            None => ("NULL", Some(style::DIM)),
        })
    }

    /// Stands for rows that are left out.
    pub fn gap(&self) -> String {
        self.line(|_| ("⋮", Some(style::DIM)))
    }

    pub fn footer(&self, text: &str) -> String {
        self.border(["└", "┴", "┘"]) + &self.screen.paint(style::DIM, text) + "\n"
    }

    fn line(&self, cell: impl Fn(&TableColumn) -> (&str, Option<&str>)) -> String {
        let rule = self.screen.paint(style::DIM, "│");
        let mut line = rule.clone();
        for column in self.columns {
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

    fn border(&self, [left, middle, right]: [&str; 3]) -> String {
        let runs = Vec::from_iter(
            self.columns
                .iter()
                .map(|column| "─".repeat(column.width + 2)),
        );
        self.screen
            .paint(style::DIM, &format!("{left}{}{right}", runs.join(middle)))
            + "\n"
    }
}
