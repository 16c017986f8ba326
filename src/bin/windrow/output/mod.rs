//! Results as text.

mod delimited;
mod json;
mod table;

use std::io::{self, Write};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use clap::ValueEnum;
use datafusion::common::Result;

use crate::chart;
use crate::terminal::Screen;

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Format {
    /// Aligned columns, for reading
    #[default]
    Table,
    /// Comma-separated, with a header
    Csv,
    /// Tab-separated, with a header
    Tsv,
    /// An array of objects
    Json,
    /// One object a line
    #[value(alias = "jsonl")]
    Ndjson,
    /// CSV that a spreadsheet opens safely
    Excel,
    /// A chart in the terminal
    Plot,
    /// A chart as an image
    Svg,
}

impl Format {
    pub fn name(self) -> String {
        let value = self.to_possible_value();
        value.map_or_else(String::new, |value| value.get_name().to_owned())
    }

    pub fn names() -> Vec<String> {
        Self::value_variants()
            .iter()
            .map(|format| format.name())
            .collect()
    }

    /// The format for results that are no series of numbers.
    pub fn for_text(self) -> Self {
        match self {
            Self::Plot | Self::Svg => Self::Table,
            other => other,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Settings {
    pub format: Format,
    /// Rows that a table shows; 0 for all.
    pub max_rows: usize,
}

/// What a result holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Data,
    /// `SHOW` or `DESCRIBE`: always shown in full.
    Listing,
    /// `EXPLAIN`: lines of text.
    Plan,
}

/// Turns one result into text, a batch at a time.
///
/// Nothing comes before the first row, so a query that fails at once prints nothing.
pub trait Writer {
    /// The text that can be printed now.
    fn batch(&mut self, batch: &RecordBatch) -> Result<String>;

    /// The rest of the text.
    fn finish(&mut self) -> Result<String>;
}

pub fn writer(
    settings: Settings,
    content: Content,
    schema: SchemaRef,
    screen: Screen,
) -> Result<Box<dyn Writer>> {
    let (format, max_rows) = match content {
        Content::Data => (settings.format, settings.max_rows),
        Content::Listing | Content::Plan => (settings.format.for_text(), 0),
    };
    Ok(match format {
        Format::Table if content == Content::Plan => Box::new(table::Plans(screen)),
        Format::Table => Box::new(table::Table::new(schema, max_rows, screen)),
        Format::Csv | Format::Tsv | Format::Excel => {
            Box::new(delimited::Delimited::new(&schema, format, screen))
        }
        Format::Json | Format::Ndjson => Box::new(json::Json::new(&schema, format == Format::Json)),
        Format::Plot => Box::new(chart::Chart::new(&schema, Some(screen))?),
        Format::Svg => Box::new(chart::Chart::new(&schema, None)?),
    })
}

/// Writes to standard output, at once.
pub fn print(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes())?;
    stdout.flush()
}
