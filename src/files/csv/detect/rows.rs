//! The data rows of a file whose layout is known.

use std::io::{BufReader, Read};

use super::encoding;
use super::error::CsvError;
use super::layout::CsvLayout;
use super::options::ReadCsvOptions;
use super::records::{CsvRecord, RecordReader};

pub struct RowReader<'a> {
    records: RecordReader<BufReader<Box<dyn Read + Send + 'a>>>,
    first_line: u64,
    width: usize,
    ignore_errors: bool,
    /// How many broken rows were left out, and the line of the first.
    ignored: Option<(usize, u64)>,
    /// The line of the last row, if its first field is a word such as `Total`.
    total: Option<u64>,
}

impl<'a> RowReader<'a> {
    pub fn new(
        bytes: Box<dyn Read + Send + 'a>,
        layout: &CsvLayout,
        options: &ReadCsvOptions,
    ) -> Self {
        let text: Box<dyn Read + Send> = Box::new(encoding::decode(bytes, layout.encoding));
        Self {
            records: RecordReader::new(BufReader::with_capacity(1 << 16, text), layout.dialect),
            first_line: layout.first_line,
            width: layout.names.len(),
            ignore_errors: options.ignore_errors,
            ignored: None,
            total: None,
        }
    }

    /// Reads the next row, which has a field for every column; `false` at the end.
    pub fn read(&mut self, record: &mut CsvRecord) -> Result<bool, CsvError> {
        self.records.skip_to(self.first_line)?;
        while self.records.read(record)? {
            let (width, line) = (record.width(), record.line);
            if width == self.width || (width > self.width && record.used_width() <= self.width) {
                let is_total = ["total", "totals", "grand total", "sum"]
                    .iter()
                    .any(|word| {
                        record
                            .field(0)
                            .trim_end_matches(':')
                            .eq_ignore_ascii_case(word)
                    });
                self.total = is_total.then_some(line);
                return Ok(true);
            }
            if !self.ignore_errors {
                let plural = if width == 1 { "" } else { "s" };
                return Err(CsvError::Other(format!(
                    "line {line} has {width} field{plural} where the table has {}; read_csv(..., ignore_errors => true) leaves such rows out",
                    self.width
                )));
            }
            self.ignored.get_or_insert((0, line)).0 += 1;
        }
        Ok(false)
    }

    /// What the user should know about the rows read so far.
    pub fn notes(&self) -> impl Iterator<Item = String> + use<> {
        let ignored = self.ignored.map(|(count, line)| {
            format!("broken rows left out: {count}, the first on line {line}")
        });
        let total = self
            .total
            .map(|line| format!("line {line} looks like a total, and is read as a row"));
        ignored.into_iter().chain(total)
    }
}
