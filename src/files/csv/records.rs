//! Splits UTF-8 into records, with `csv_core`.
//!
//! It reads field by field, because `csv_core`'s record reader does not tell three things that are
//! needed: whether a field was quoted (only unquoted ones are trimmed), whether its quote was
//! closed, and the line number under any kind of line end.

use csv_core::ReadFieldResult;

use super::dialect::CsvDialect;
use crate::files::cells::Alignment;
use crate::files::text::ReadError;

/// A field longer than this is taken for a quote that was never closed.
const MAX_FIELD: usize = 1 << 26;

#[derive(Clone, Debug, Default)]
pub struct CsvRecord {
    text: String,
    ends: Vec<usize>,
    any_quoted: bool,
    /// The lines that it starts and ends on, from 1.
    pub line: u64,
    pub last_line: u64,
}

impl CsvRecord {
    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// The text of a field; empty if the record has no field of that index.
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
    pub fn used_width(&self) -> usize {
        (0..self.width())
            .rfind(|&index| !self.field(index).is_empty())
            .map_or(0, |last| last + 1)
    }

    /// Whether it starts with `#`, outside quotes.
    pub fn starts_with_hash(&self) -> bool {
        self.text.starts_with('#') && !self.field(0).is_empty() && !self.any_quoted
    }

    /// Whether the record has nothing but separators. A lone `""` is not blank: it is NULL in a file of one column.
    fn is_blank(&self) -> bool {
        self.text.is_empty() && !(self.width() == 1 && self.any_quoted)
    }
}

pub struct RecordReader<'a> {
    input: &'a [u8],
    parser: csv_core::Reader,
    dialect: &'a CsvDialect,
    line: u64,
    after_return: bool,
    /// A quoted field as it is written.
    raw: Vec<u8>,
    scratch: [u8; 1024],
}

impl<'a> RecordReader<'a> {
    /// `input` starts on `line`.
    pub fn new(input: &'a [u8], line: u64, dialect: &'a CsvDialect) -> Self {
        let mut builder = csv_core::ReaderBuilder::new();
        builder
            .delimiter(dialect.delimiter)
            .quote(dialect.quote)
            .escape(dialect.escape);
        Self {
            input,
            parser: builder.build(),
            dialect,
            line,
            after_return: false,
            raw: Vec::new(),
            scratch: [0; 1024],
        }
    }

    /// Reads the next record that is not blank; `false` at the end.
    pub fn read(&mut self, record: &mut CsvRecord) -> Result<bool, ReadError> {
        let mut text = std::mem::take(&mut record.text).into_bytes();
        loop {
            while self.take_if(|byte| byte == b'\n' || byte == b'\r') {}
            if self.dialect.is_comment(self.input) {
                self.take_line();
                continue;
            }
            // DOS ends a file with Ctrl-Z.
            if matches!(self.input, [] | [0x1a]) {
                return Ok(false);
            }
            text.clear();
            record.ends.clear();
            (record.line, record.any_quoted) = (self.line, false);
            match self.dialect.alignment {
                Some(alignment) => self.read_aligned(alignment, &mut text, record),
                None => while !self.read_field(&mut text, record)? {},
            }
            record.text = String::from_utf8(text).map_err(|_| ReadError::NotUtf8(record.line))?;
            if !record
                .ends
                .iter()
                .all(|&end| record.text.is_char_boundary(end))
            {
                return Err(ReadError::NotUtf8(record.line));
            }
            if !record.is_blank() {
                return Ok(true);
            }
            text = std::mem::take(&mut record.text).into_bytes();
        }
    }

    /// Appends the fields of a line whose columns are lined up with spaces.
    fn read_aligned(&mut self, alignment: Alignment, text: &mut Vec<u8>, record: &mut CsvRecord) {
        let mut rest = self.take_line().trim_ascii();
        record.last_line = record.line;
        while let [first, others @ ..] = rest {
            let is_gap = |&at: &usize| match rest[at..] {
                [b'\t', ..] | [b' ', b' ' | b'\t', ..] => true,
                [b' ', ..] => alignment == Alignment::Spaces,
                _ => false,
            };
            let closing = || memchr::memchr(self.dialect.quote, others);
            let (field, after) = match (*first == self.dialect.quote).then(closing).flatten() {
                Some(end) => (&others[..end], &others[end + 1..]),
                None => rest.split_at((0..rest.len()).find(is_gap).unwrap_or(rest.len())),
            };
            text.extend_from_slice(field);
            record.ends.push(text.len());
            rest = after.trim_ascii_start();
        }
    }

    /// The rest of the line, without its end.
    fn take_line(&mut self) -> &'a [u8] {
        let end = memchr::memchr2(b'\n', b'\r', self.input).unwrap_or(self.input.len());
        let line;
        (line, self.input) = self.input.split_at(end);
        self.after_return = false;
        line
    }

    /// Appends a field to `text`; returns whether it was the record's last.
    fn read_field(
        &mut self,
        text: &mut Vec<u8>,
        record: &mut CsvRecord,
    ) -> Result<bool, ReadError> {
        let dialect = self.dialect;
        let (quote, escape) = (dialect.quote, dialect.escape);
        let is_space = |byte: &u8| dialect.is_space(*byte);
        while self.take_if(|byte| is_space(&byte)) {}
        let (start, line) = (text.len(), self.line);
        record.last_line = line;
        let quoted = match self.input.first() {
            // The parser has seen nothing of a line of spaces, and would read on into the next.
            None | Some(b'\n' | b'\r') if record.ends.is_empty() => return Ok(true),
            first => first == Some(&quote),
        };
        self.raw.clear();
        let (is_last, at_end) = loop {
            let input = self.input;
            let at_end = input.is_empty();
            let (result, read, written) = self.parser.read_field(input, &mut self.scratch);
            text.extend_from_slice(&self.scratch[..written]);
            if quoted {
                self.raw.extend_from_slice(&input[..read]);
            }
            for &byte in &input[..read] {
                count_line(byte, &mut self.line, &mut self.after_return);
            }
            self.input = &input[read..];
            match result {
                ReadFieldResult::Field { record_end } => break (record_end, at_end),
                ReadFieldResult::End => break (true, true),
                _ if quoted && text.len() - start > MAX_FIELD => {
                    return Err(ReadError::Unclosed(line));
                }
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
            // An unclosed quote within one line spoils only its field, and is let pass. One that spans lines would swallow rows.
            if !closed && (record.last_line > line || (at_end && !paired)) {
                return Err(ReadError::Unclosed(line));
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

    fn take_if(&mut self, wanted: impl Fn(u8) -> bool) -> bool {
        let byte = self.input.first().copied().filter(|&byte| wanted(byte));
        if let Some(byte) = byte {
            count_line(byte, &mut self.line, &mut self.after_return);
            self.input = &self.input[1..];
        }
        byte.is_some()
    }
}

fn count_line(byte: u8, line: &mut u64, after_return: &mut bool) {
    *line += u64::from(byte == b'\r' || (byte == b'\n' && !*after_return));
    *after_return = byte == b'\r';
}
