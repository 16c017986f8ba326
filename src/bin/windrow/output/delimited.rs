//! CSV, TSV, and CSV for spreadsheets.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::Result;

use super::format::OutputFormat;
use super::writer::ResultWriter;
use crate::terminal::{Screen, escape};

pub struct DelimitedWriter {
    /// Empty once it has been printed.
    header: String,
    delimiter: char,
    line_end: &'static str,
    for_spreadsheet: bool,
    on_terminal: bool,
}

impl DelimitedWriter {
    pub fn new(schema: &Schema, format: OutputFormat, screen: Screen) -> Self {
        let for_spreadsheet = format == OutputFormat::Excel;
        let mut writer = Self {
            header: String::new(),
            delimiter: if format == OutputFormat::Tsv {
                '\t'
            } else {
                ','
            },
            line_end: if for_spreadsheet { "\r\n" } else { "\n" },
            for_spreadsheet,
            on_terminal: screen.is_terminal(),
        };
        // Without a byte-order mark, Excel reads UTF-8 as the local code page.
        let mut header = String::from(if for_spreadsheet { "\u{feff}" } else { "" });
        for (index, field) in schema.fields().iter().enumerate() {
            header.extend((index > 0).then_some(writer.delimiter));
            writer.push_text(field.name(), &mut header);
        }
        writer.header = header + writer.line_end;
        writer
    }

    fn push_text(&self, text: &str, out: &mut String) {
        let text = if self.on_terminal {
            escape(text)
        } else {
            text.into()
        };
        let is_formula = self.for_spreadsheet
            && (text.starts_with(['\t', '\r'])
                || text.trim_start().starts_with(['=', '+', '-', '@']));
        // Quotes tell an empty string from NULL and keep outer spaces. A spreadsheet may split at
        // semicolons and tabs too, and would then find the start of a cell inside the text.
        let quoted = text.is_empty()
            || text.trim().len() < text.len()
            || text.contains([self.delimiter, '"', '\n', '\r'])
            || (self.for_spreadsheet && text.contains([';', '\t']));
        out.extend(quoted.then_some('"'));
        out.extend(is_formula.then_some('\''));
        if quoted {
            out.push_str(&text.replace('"', "\"\""));
            out.push('"');
        } else {
            out.push_str(&text);
        }
    }
}

impl ResultWriter for DelimitedWriter {
    fn batch(&mut self, batch: &RecordBatch) -> Result<String> {
        let mut options = FormatOptions::new()
            .with_null("NULL")
            .with_display_error(false);
        if self.for_spreadsheet {
            options = options
                .with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"))
                .with_timestamp_tz_format(Some("%Y-%m-%d %H:%M:%S%.f%:z"));
        }
        let mut columns = Vec::new();
        for array in batch.columns() {
            let formatter = ArrayFormatter::try_new(array, &options)?;
            columns.push((
                formatter,
                array.logical_nulls(),
                array.data_type().is_numeric(),
            ));
        }
        let (mut out, mut cell) = (String::new(), String::new());
        for row in 0..batch.num_rows() {
            if row == 0 {
                out = std::mem::take(&mut self.header);
            }
            for (index, (formatter, nulls, is_number)) in columns.iter().enumerate() {
                out.extend((index > 0).then_some(self.delimiter));
                if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
                    // Readers skip blank lines, which would lose the row.
                    out.push_str(if columns.len() == 1 { "\"\"" } else { "" });
                } else if *is_number {
                    formatter.value(row).write(&mut out)?;
                } else {
                    cell.clear();
                    formatter.value(row).write(&mut cell)?;
                    self.push_text(&cell, &mut out);
                }
            }
            out.push_str(self.line_end);
        }
        Ok(out)
    }

    fn finish(&mut self) -> Result<String> {
        Ok(std::mem::take(&mut self.header))
    }
}
