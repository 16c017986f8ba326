//! Results as text.

mod chart;
mod delimited;
mod format;
mod json;
mod live_table;
mod table;
mod table_layout;
mod writer;

use std::io::{self, Write};

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;

use crate::terminal::Screen;
pub use format::OutputFormat;
use writer::ResultWriter;

#[derive(Clone, Copy)]
pub struct OutputOptions {
    pub format: OutputFormat,
    /// Rows that a table shows; 0 for all.
    pub max_rows: usize,
}

/// What a result holds.
#[derive(Clone, Copy, PartialEq)]
pub enum ResultKind {
    Data,
    /// Rows that may never end.
    Feed,
    /// `SHOW` or `DESCRIBE`: always shown in full.
    Listing,
    /// `EXPLAIN`: lines of text.
    Plan,
}

pub fn writer(
    settings: OutputOptions,
    content: ResultKind,
    schema: SchemaRef,
    screen: Screen,
) -> Result<Box<dyn ResultWriter>> {
    let (format, max_rows) = match content {
        ResultKind::Data | ResultKind::Feed => (settings.format, settings.max_rows),
        ResultKind::Listing | ResultKind::Plan => (settings.format.for_text(), 0),
    };
    Ok(match format {
        OutputFormat::Table if content == ResultKind::Plan => Box::new(table::PlanWriter(screen)),
        OutputFormat::Table if content == ResultKind::Feed => {
            Box::new(live_table::LiveTableWriter::new(&schema, screen))
        }
        OutputFormat::Table => Box::new(table::TableWriter::new(schema, max_rows, screen)),
        OutputFormat::Csv | OutputFormat::Tsv | OutputFormat::Excel => {
            Box::new(delimited::DelimitedWriter::new(&schema, format, screen))
        }
        OutputFormat::Json | OutputFormat::Ndjson => {
            Box::new(json::JsonWriter::new(&schema, format == OutputFormat::Json))
        }
        OutputFormat::Plot => Box::new(chart::Chart::new(&schema, Some(screen))?),
        OutputFormat::Svg => Box::new(chart::Chart::new(&schema, None)?),
    })
}

/// Writes to standard output, at once.
pub fn print(text: &str) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes())?;
    stdout.flush()
}
