//! Finds the delimiter and the header in the start of a file.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::column::is_missing;
use super::numbers::{Mark, Number};
use super::records::Dialect;
use super::sample::Sample;
use super::{Fault, Options, Record};

/// On a tie the later wins: a comma may well be part of the text, the others seldom are.
const DELIMITERS: [u8; 4] = *b",|;\t";

/// How a file is written.
#[derive(Clone, Debug)]
pub struct Layout {
    /// `None` is UTF-8 that nothing has declared.
    pub encoding: Option<&'static Encoding>,
    pub dialect: Dialect,
    pub has_header: bool,
    pub names: Vec<String>,
    /// The line where the data starts, from 1.
    pub first_line: u64,
    /// Where the table starts, if there is text above it.
    pub below_title: Option<u64>,
}

impl Layout {
    /// The layout that `head`, the first lines of a file in UTF-8, shows.
    pub fn detect(head: &[u8], options: &Options) -> Result<Self, Fault> {
        // Excel reads a first line such as `sep=;` as the name of the delimiter.
        let declared = match head {
            [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] => Some(*delimiter),
            _ => None,
        };
        let from_line = 1 + options.skip.unwrap_or(declared.is_some().into());
        let sample = |delimiter| Sample::read(head, from_line, delimiter, options);
        let sample = match options.delimiter.or(declared) {
            Some(delimiter) => sample(delimiter)?,
            None => {
                let mut samples = Vec::new();
                for delimiter in DELIMITERS {
                    match sample(delimiter) {
                        Err(fault @ Fault::NotUtf8(_)) => return Err(fault),
                        other => samples.extend(other),
                    }
                }
                // With decimal commas, a single column has one in every line but the header.
                let is_number =
                    |record: &Record| Number::read(record.field(0), Mark::Comma).is_some();
                let whole_lines = sample(b';').ok().filter(|lines| {
                    lines.width == 1
                        && !lines.records[0].field(0).contains(',')
                        && lines.records[1..]
                            .iter()
                            .any(|record| is_number(record) && record.field(0).contains(','))
                        && lines.records[1..]
                            .iter()
                            .all(|record| is_number(record) || is_missing(record.field(0)))
                });
                let best = samples
                    .into_iter()
                    .filter(Sample::is_table)
                    .max_by_key(Sample::merit);
                match whole_lines.or(best) {
                    Some(sample) => sample,
                    None => Sample {
                        width: 1,
                        ..sample(b',')?
                    },
                }
            }
        };
        Ok(sample.layout(options))
    }

    /// The field called `name`, or failing that, called so in other capitals.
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

    /// Where this file has the columns `names` of the file `first`.
    pub fn positions_of(&self, names: &[String], first: &str) -> Result<Vec<usize>, Fault> {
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
        Err(Fault::Other(format!(
            "its columns are {}, but those of '{first}' are {}",
            self.names.join(", "),
            names.join(", ")
        )))
    }

    /// The guesses that the user should know of.
    pub fn remarks(&self, options: &Options) -> Vec<String> {
        let mut remarks = Vec::new();
        let is_guess = |encoding: &&Encoding| {
            options.encoding.is_none() && ![UTF_8, UTF_16LE, UTF_16BE].contains(encoding)
        };
        if let Some(encoding) = self.encoding.filter(is_guess) {
            remarks.push(format!(
                "read as {}; read_csv(..., encoding => ...) names another encoding",
                encoding.name()
            ));
        }
        if let Some(line) = self.below_title {
            remarks.push(format!(
                "the table is read from line {line}, as with read_csv(..., skip => {}); another number starts it elsewhere", line - 1
            ));
        }
        if self.names.len() == 1 && self.dialect.delimiter == b';' && options.delimiter.is_none() {
            remarks.push("its commas are read as part of the numbers in a single column".into());
        }
        if !self.has_header && options.header.is_none() {
            remarks.push(
                "the first row is read as data; read_csv(..., header => true) makes it the header"
                    .into(),
            );
        }
        remarks
    }
}
