//! Splits the data rows of a file whose layout is known.

use std::sync::Arc;

use encoding_rs::Encoding;

use super::layout::CsvLayout;
use super::records::{CsvRecord, RecordReader};
use super::simple_rows::split_simple_rows;
use crate::files::cells::{CellBlock, CellKind, CellSpan, ReadOptions, is_typed};
use crate::files::text::{RawBlock, ReadError, RecordFormat, TextFile, TextSource};

pub fn text_file(
    source: TextSource,
    encoding: Option<&'static Encoding>,
    layout: &CsvLayout,
    options: &ReadOptions,
) -> TextFile {
    TextFile {
        source,
        encoding,
        bytes: layout.offset as u64..u64::MAX,
        line: layout.first_line,
        format: Arc::new(layout.clone()),
        notes: layout.notes(options),
    }
}

impl RecordFormat for CsvLayout {
    fn whole_records(&self, bytes: &[u8]) -> usize {
        self.dialect.whole_records(bytes)
    }

    fn split(&self, block: RawBlock, options: &ReadOptions) -> Result<CellBlock, ReadError> {
        let (line, text) = (block.line, block.into_text()?);
        match split_simple_rows(&text, line, self) {
            Some(cells) => Ok(CellBlock { text, ..cells }),
            None => self.split_any_rows(&text, line, options),
        }
    }
}

impl CsvLayout {
    pub(super) fn split_any_rows(
        &self,
        text: &str,
        line: u64,
        options: &ReadOptions,
    ) -> Result<CellBlock, ReadError> {
        let width = self.names.len();
        let mut block = CellBlock {
            names: Arc::clone(&self.names),
            columns: vec![Vec::new(); width],
            ..CellBlock::default()
        };
        let mut records = RecordReader::new(text.as_bytes(), line, &self.dialect);
        let mut record = CsvRecord::default();
        while records.read(&mut record)? {
            let (found, line) = (record.width(), record.line);
            let fits = found == width || (found > width && record.used_width() <= width);
            if options.comment.is_none() && self.looks_like_comment(&record, fits) {
                block.comments.add(line);
            } else if fits {
                for (column, field) in block.columns.iter_mut().zip(record.fields()) {
                    let start = block.text.len();
                    block.text.push_str(field);
                    column.push(CellSpan::new(start, block.text.len(), CellKind::Field));
                }
                block.lines.push(line);
            } else if options.ignore_errors {
                block.broken.add(line);
            } else {
                let plural = if found == 1 { "" } else { "s" };
                return Err(ReadError::Other(format!(
                    "line {line} has {found} field{plural} where the table has {width}; {}(..., ignore_errors => true) leaves such rows out",
                    options.function
                )));
            }
        }
        Ok(block)
    }

    /// A row can start with `#` too, as in `#N/A,5` or `#ff0000,red`.
    fn looks_like_comment(&self, record: &CsvRecord, fits: bool) -> bool {
        let is_prose = || {
            let first = record.field(0);
            self.has_comments
                && (first == "#" || first.starts_with("# "))
                && !record.fields().any(is_typed)
        };
        record.starts_with_hash() && (!fits || is_prose())
    }
}
