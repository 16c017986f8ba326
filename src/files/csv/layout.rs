//! How one file is written: its delimiter, header and column names.

use std::sync::Arc;

use super::dialect::CsvDialect;
use crate::files::cells::{ReadOptions, position_of};
use crate::files::text::ReadError;

/// How a file is written.
#[derive(Clone, Debug)]
pub struct CsvLayout {
    pub dialect: CsvDialect,
    pub has_header: bool,
    /// No two are the same.
    pub names: Arc<[String]>,
    /// The line where the data starts, from 1, and its offset in the text.
    pub first_line: u64,
    pub offset: usize,
    /// The line where the table starts, if there are titles above it.
    pub below_title: Option<u64>,
    /// The first of the lines under the names that were taken for more of the header.
    pub further_header: Option<u64>,
    /// Whether comments stand above the table, so that there may be more within it.
    pub has_comments: bool,
}

impl CsvLayout {
    /// Spells the names as they are in `names`, the columns of the file called `first`.
    pub fn adopt_names(&mut self, names: &Arc<[String]>, first: &str) -> Result<(), ReadError> {
        let mut adopted = vec![None; self.names.len()];
        for name in names.iter() {
            if let Some(index) = position_of(&self.names, name) {
                adopted[index] = Some(name.clone());
            }
        }
        let adopted = adopted.into_iter().collect::<Option<_>>();
        self.names = adopted
            .filter(|_| names.len() == self.names.len())
            .ok_or_else(|| {
                ReadError::Other(format!(
                    "its columns are {}, but those of '{first}' are {}",
                    self.names.join(", "),
                    names.join(", ")
                ))
            })?;
        Ok(())
    }

    /// The guesses that the user should know of.
    pub fn notes(&self, options: &ReadOptions) -> Vec<String> {
        let (mut notes, function) = (Vec::new(), options.function);
        if let Some(line) = self.below_title {
            notes.push(format!(
                "the table is read from line {line}, as with {function}(..., skip => {}); another number starts it elsewhere", line - 1
            ));
        }
        if let Some(line) = self
            .further_header
            .filter(|_| options.header_lines.is_none())
        {
            let lines = match self.first_line - 1 {
                last if last == line => format!("line {line} is"),
                last => format!("lines {line} to {last} are"),
            };
            notes.push(format!(
                "{lines} read as part of the header; {function}(..., header_lines => 1) keeps all rows under the names as data"
            ));
        }
        if self.names.len() == 1 && self.dialect.delimiter == b';' && options.delimiter.is_none() {
            notes.push("its commas are read as part of the numbers in a single column".into());
        }
        if !self.has_header && options.header.is_none() {
            notes.push(format!(
                "the first row is read as data; {function}(..., header => true) makes it the header"
            ));
        }
        notes
    }
}
