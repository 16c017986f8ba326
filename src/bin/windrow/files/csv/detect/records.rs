//! Splits UTF-8 into records, with `csv_core`.
//!
//! Going field by field tells what a record reader hides: whether a field was quoted, so that only
//! bare ones are trimmed; whether its quote was closed; and the line, under any kind of line end.

use std::fmt;
use std::io::{self, BufRead};

use csv_core::ReadFieldResult;

/// A field longer than this is taken for a quote that was never closed.
const MAX_FIELD: usize = 1 << 26;

/// Why text cannot be read.
#[derive(Debug)]
pub enum Fault {
    NotUtf8(u64),
    Unclosed(u64),
    Other(String),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotUtf8(line) => write!(
                f,
                "line {line} is not valid UTF-8; if the file is in a code page, name it, as in read_csv(..., encoding => 'windows-1252')"
            ),
            Self::Unclosed(line) => write!(
                f,
                "line {line} opens a quote that is not closed; if quotes are plain text here, use read_csv(..., quote => '')"
            ),
            Self::Other(text) => f.write_str(text),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Other(error.to_string())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dialect {
    pub delimiter: u8,
    pub quote: u8,
    pub escape: Option<u8>,
}

#[derive(Clone, Debug, Default)]
pub struct Record {
    text: String,
    ends: Vec<usize>,
    any_quoted: bool,
    /// The lines that it starts and ends on, from 1.
    pub line: u64,
    pub last_line: u64,
}

impl Record {
    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// Empty beyond the last.
    pub fn field(&self, index: usize) -> &str {
        let start = index
            .checked_sub(1)
            .and_then(|before| self.ends.get(before));
        let end = self.ends.get(index);
        end.and_then(|&end| self.text.get(start.map_or(0, |&start| start)..end))
            .unwrap_or_default()
    }

    pub fn fields(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|index| self.field(index))
    }

    /// The width without empty fields at the end.
    pub fn reach(&self) -> usize {
        (0..self.width())
            .rfind(|&index| !self.field(index).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// Nothing but separators. A lone `""` is how a single column writes NULL.
    fn is_blank(&self) -> bool {
        self.text.is_empty() && !(self.width() == 1 && self.any_quoted)
    }
}

pub struct Records<R> {
    input: R,
    parser: csv_core::Reader,
    dialect: Dialect,
    line: u64,
    after_return: bool,
    /// A quoted field as it is written.
    raw: Vec<u8>,
    scratch: [u8; 1024],
}

impl<R: BufRead> Records<R> {
    pub fn new(input: R, dialect: Dialect) -> Self {
        let mut builder = csv_core::ReaderBuilder::new();
        builder
            .delimiter(dialect.delimiter)
            .quote(dialect.quote)
            .escape(dialect.escape);
        Self {
            input,
            parser: builder.build(),
            dialect,
            line: 1,
            after_return: false,
            raw: Vec::new(),
            scratch: [0; 1024],
        }
    }

    /// Passes over the lines before `line`, whatever is in them.
    pub fn skip_to(&mut self, line: u64) -> io::Result<()> {
        while self.line < line && self.take_if(|_| true)? {}
        Ok(())
    }

    /// Reads the next record that is not blank; `false` at the end.
    pub fn read(&mut self, record: &mut Record) -> Result<bool, Fault> {
        let mut text = std::mem::take(&mut record.text).into_bytes();
        loop {
            while self.take_if(|byte| byte == b'\n' || byte == b'\r')? {}
            // DOS ends a file with Ctrl-Z.
            if matches!(self.input.fill_buf()?, [] | [0x1a]) {
                return Ok(false);
            }
            text.clear();
            record.ends.clear();
            (record.line, record.any_quoted) = (self.line, false);
            while !self.read_field(&mut text, record)? {}
            record.text = String::from_utf8(text).map_err(|_| Fault::NotUtf8(record.line))?;
            if !record
                .ends
                .iter()
                .all(|&end| record.text.is_char_boundary(end))
            {
                return Err(Fault::NotUtf8(record.line));
            }
            if !record.is_blank() {
                return Ok(true);
            }
            text = std::mem::take(&mut record.text).into_bytes();
        }
    }

    /// Appends a field to `text`; returns whether it was the record's last.
    fn read_field(&mut self, text: &mut Vec<u8>, record: &mut Record) -> Result<bool, Fault> {
        let Dialect {
            delimiter,
            quote,
            escape,
        } = self.dialect;
        let is_space = |byte: &u8| (*byte == b' ' || *byte == b'\t') && *byte != delimiter;
        while self.take_if(|byte| is_space(&byte))? {}
        let (start, line) = (text.len(), self.line);
        record.last_line = line;
        let quoted = match self.input.fill_buf()?.first() {
            // The parser has seen nothing of a line of spaces, and would read on into the next.
            None | Some(b'\n' | b'\r') if record.ends.is_empty() => return Ok(true),
            first => first == Some(&quote),
        };
        self.raw.clear();
        let (is_last, at_end) = loop {
            let input = self.input.fill_buf()?;
            let at_end = input.is_empty();
            let (result, read, written) = self.parser.read_field(input, &mut self.scratch);
            text.extend_from_slice(&self.scratch[..written]);
            if quoted {
                self.raw.extend_from_slice(&input[..read]);
            }
            for &byte in &input[..read] {
                count_line(byte, &mut self.line, &mut self.after_return);
            }
            self.input.consume(read);
            match result {
                ReadFieldResult::Field { record_end } => break (record_end, at_end),
                ReadFieldResult::End => break (true, true),
                _ if quoted && text.len() - start > MAX_FIELD => return Err(Fault::Unclosed(line)),
                _ => {}
            }
        };
        let padding = if quoted {
            let raw = &self.raw[..self.raw.len() - usize::from(!at_end)];
            let padding = raw.iter().rev().take_while(|byte| is_space(byte)).count();
            let raw = &raw[..raw.len() - padding];
            let paired =
                escape.is_some() || raw.iter().filter(|&&byte| byte == quote).count() % 2 == 0;
            let closed = paired && raw.len() > 1 && raw.last() == Some(&quote);
            record.last_line = self.line - u64::from(is_last && !at_end);
            // Within one line a stray quote harms one field; across lines it swallows rows.
            if !closed && (record.last_line > line || (at_end && !paired)) {
                return Err(Fault::Unclosed(line));
            }
            record.any_quoted = true;
            padding
        } else {
            text[start..]
                .iter()
                .rev()
                .take_while(|byte| is_space(byte))
                .count()
        };
        text.truncate(text.len().saturating_sub(padding).max(start));
        record.ends.push(text.len());
        Ok(is_last)
    }

    fn take_if(&mut self, wanted: impl Fn(u8) -> bool) -> io::Result<bool> {
        let byte = self
            .input
            .fill_buf()?
            .first()
            .copied()
            .filter(|&byte| wanted(byte));
        if let Some(byte) = byte {
            count_line(byte, &mut self.line, &mut self.after_return);
            self.input.consume(1);
        }
        Ok(byte.is_some())
    }
}

fn count_line(byte: u8, line: &mut u64, after_return: &mut bool) {
    *line += u64::from(byte == b'\r' || (byte == b'\n' && !*after_return));
    *after_return = byte == b'\r';
}
