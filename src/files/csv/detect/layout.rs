//! How one file is written: its encoding, delimiter, header and column names.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::error::CsvError;
use super::options::ReadCsvOptions;
use super::records::CsvDialect;

/// How a file is written.
#[derive(Clone, Debug)]
pub struct CsvLayout {
    /// `None` if neither the file nor the user names one; it is then taken for UTF-8.
    pub encoding: Option<&'static Encoding>,
    pub dialect: CsvDialect,
    pub has_header: bool,
    pub names: Vec<String>,
    /// The line where the data starts, from 1.
    pub first_line: u64,
    /// The line where the table starts, if there are titles above it.
    pub below_title: Option<u64>,
}

impl CsvLayout {
    /// The index of the field called `name`. Case is ignored if there is no exact match.
    pub fn position(&self, name: &str) -> Option<usize> {
        let similar = || {
            self.names
                .iter()
                .position(|own| own.to_lowercase() == name.trim().to_lowercase())
        };
        self.names
            .iter()
            .position(|own| own == name)
            .or_else(similar)
    }

    /// The index in this file of each of `names`, which are the columns of the file called `first`.
    pub fn positions_of(&self, names: &[String], first: &str) -> Result<Vec<usize>, CsvError> {
        if self.names == names {
            return Ok((0..names.len()).collect());
        }
        let positions: Vec<_> = names
            .iter()
            .filter_map(|name| self.position(name))
            .collect();
        if positions.len() == self.names.len()
            && (0..names.len()).all(|field| positions.contains(&field))
        {
            return Ok(positions);
        }
        Err(CsvError::Other(format!(
            "its columns are {}, but those of '{first}' are {}",
            self.names.join(", "),
            names.join(", ")
        )))
    }

    /// The guesses that the user should know of.
    pub fn notes(&self, options: &ReadCsvOptions) -> Vec<String> {
        let mut notes = Vec::new();
        let is_guess = |encoding: &&Encoding| {
            options.encoding.is_none() && ![UTF_8, UTF_16LE, UTF_16BE].contains(encoding)
        };
        if let Some(encoding) = self.encoding.filter(is_guess) {
            notes.push(format!(
                "read as {}; read_csv(..., encoding => ...) names another encoding",
                encoding.name()
            ));
        }
        if let Some(line) = self.below_title {
            notes.push(format!(
                "the table is read from line {line}, as with read_csv(..., skip => {}); another number starts it elsewhere", line - 1
            ));
        }
        if self.names.len() == 1 && self.dialect.delimiter == b';' && options.delimiter.is_none() {
            notes.push("its commas are read as part of the numbers in a single column".into());
        }
        if !self.has_header && options.header.is_none() {
            notes.push(
                "the first row is read as data; read_csv(..., header => true) makes it the header"
                    .into(),
            );
        }
        notes
    }
}
