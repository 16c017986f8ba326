//! Some consecutive rows of a file, split into cells but not yet typed.

use std::sync::Arc;

/// How a cell was written, where its format tells.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum CellKind {
    /// A field of delimited text. If it is empty, it is NULL.
    #[default]
    Field,
    /// A JSON string, which may be empty without being NULL.
    String,
    /// A JSON number, whose decimal mark is always a point.
    Number,
    /// A JSON object or array.
    Nested,
}

/// The place of a cell in the text of its block. The default is NULL.
#[derive(Clone, Copy, Debug, Default)]
pub struct CellSpan {
    start: u32,
    end: u32,
    pub kind: CellKind,
}

impl CellSpan {
    /// Blocks are far shorter than 4 GiB.
    pub fn new(start: usize, end: usize, kind: CellKind) -> Self {
        Self {
            start: start as u32,
            end: end as u32,
            kind,
        }
    }
}

/// How many lines of some kind were left out, and the first of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct SkippedLines {
    pub count: usize,
    pub first: u64,
}

impl SkippedLines {
    pub fn add(&mut self, line: u64) {
        self.merge(Self {
            count: 1,
            first: line,
        });
    }

    pub fn merge(&mut self, later: Self) {
        if self.count == 0 {
            self.first = later.first;
        }
        self.count += later.count;
    }
}

#[derive(Debug, Default)]
pub struct CellBlock {
    pub text: String,
    /// The name of each of `columns`. In JSON they differ from block to block.
    pub names: Arc<[String]>,
    pub columns: Vec<Vec<CellSpan>>,
    /// The line that each row starts on, from 1.
    pub lines: Vec<u64>,
    /// Rows that `ignore_errors` left out.
    pub broken: SkippedLines,
    /// Lines that were taken for comments, though no option said so.
    pub comments: SkippedLines,
}

impl CellBlock {
    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn cell(&self, span: CellSpan) -> &str {
        &self.text[span.start as usize..span.end as usize]
    }

    /// The cells of a column, or `None` if no row of this block has it. It is often at `likely`.
    pub fn column(&self, name: &str, likely: usize) -> Option<&[CellSpan]> {
        let index = match self.names.get(likely) {
            Some(own) if own == name => likely,
            _ => self.names.iter().position(|own| own == name)?,
        };
        Some(&self.columns[index])
    }

    /// Keeps the rows for whose index `keep` is true.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        fn retain<T>(values: &mut Vec<T>, keep: impl Fn(usize) -> bool) {
            let mut rows = 0..;
            values.retain(|_| rows.next().is_some_and(&keep));
        }
        for column in &mut self.columns {
            retain(column, &keep);
        }
        retain(&mut self.lines, keep);
    }

    /// The line of the last row, if its first cell is a word such as `Total`.
    pub fn total_line(&self) -> Option<u64> {
        let span = *self.columns.first()?.last()?;
        let word = self.cell(span).trim_end_matches(':');
        let mut totals = ["total", "totals", "grand total", "sum"].iter();
        let is_total = totals.any(|total| total.eq_ignore_ascii_case(word));
        (is_total && span.kind == CellKind::Field).then_some(*self.lines.last()?)
    }
}
