//! Cuts a file into blocks of whole records.

use std::fmt::Debug;
use std::io::{self, Read};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::encoding;
use super::error::ReadError;
use super::source::TextSource;
use crate::files::cells::{CellBlock, ReadOptions};

/// Bytes in a block: few enough that it stays in cache with its cells.
const BLOCK: usize = if cfg!(test) { 1 << 7 } else { 1 << 18 };
const LONGEST_RECORD: usize = 1 << 30;

/// How records are written.
pub trait RecordFormat: Debug + Send + Sync {
    /// The length of the longest prefix of `bytes` that is sure to be whole records.
    fn whole_records(&self, bytes: &[u8]) -> usize;

    fn split(&self, block: RawBlock, options: &ReadOptions) -> Result<CellBlock, ReadError>;
}

/// Whole records, as they are written.
pub struct RawBlock {
    pub bytes: Vec<u8>,
    /// The line that they start on, from 1.
    pub line: u64,
    pub is_last: bool,
}

impl RawBlock {
    pub fn into_text(self) -> Result<String, ReadError> {
        String::from_utf8(self.bytes).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            ReadError::NotUtf8(self.line + count_lines(valid))
        })
    }
}

/// A file, with the place and format of its records.
#[derive(Clone, Debug)]
pub struct TextFile {
    pub source: TextSource,
    /// `None` if neither the file nor the user names one; it is then taken for UTF-8.
    pub encoding: Option<&'static Encoding>,
    /// Where the records are in the decoded text, and the line that they start on.
    pub bytes: std::ops::Range<u64>,
    pub line: u64,
    pub format: Arc<dyn RecordFormat>,
    /// What was guessed about the layout.
    pub notes: Vec<String>,
}

impl TextFile {
    pub fn blocks(&self) -> BlockReader {
        BlockReader {
            file: self.clone(),
            reader: None,
            pending: Vec::new(),
            has_ended: false,
        }
    }

    /// The guesses that the user should know of.
    pub fn guesses(&self, options: &ReadOptions) -> Vec<String> {
        let is_guess = |encoding: &&Encoding| {
            options.encoding.is_none() && ![UTF_8, UTF_16LE, UTF_16BE].contains(encoding)
        };
        let encoding = self.encoding.filter(is_guess).map(|encoding| {
            let (name, function) = (encoding.name(), options.function);
            format!("read as {name}; {function}(..., encoding => ...) names another encoding")
        });
        encoding.into_iter().chain(self.notes.clone()).collect()
    }

    fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        let mut text = encoding::decode(self.source.read()?, self.encoding).take(self.bytes.end);
        io::copy(&mut (&mut text).take(self.bytes.start), &mut io::sink())?;
        Ok(Box::new(text))
    }
}

/// The blocks of a file, in order. It opens the file for the first, and closes it after the last.
pub struct BlockReader {
    /// Its `line` is that of the next block.
    file: TextFile,
    reader: Option<Box<dyn Read + Send>>,
    pending: Vec<u8>,
    has_ended: bool,
}

impl BlockReader {
    fn read(&mut self) -> Result<RawBlock, ReadError> {
        let mut reader = self.reader.take().map_or_else(|| self.file.open(), Ok)?;
        let (mut bytes, line) = (std::mem::take(&mut self.pending), self.file.line);
        while bytes.len() < LONGEST_RECORD {
            let wanted = BLOCK.max(bytes.len()).min(LONGEST_RECORD - bytes.len());
            bytes.reserve_exact(wanted);
            let is_last = (&mut reader).take(wanted as u64).read_to_end(&mut bytes)? < wanted;
            if !is_last {
                let end = match self.file.format.whole_records(&bytes) {
                    0 => continue,
                    end => end,
                };
                (self.pending, self.reader) = (bytes.split_off(end), Some(reader));
                self.file.line += count_lines(&bytes);
            }
            return Ok(RawBlock {
                bytes,
                line,
                is_last,
            });
        }
        Err(ReadError::Other(format!(
            "the record on line {line} is longer than 1 GiB; a quote or a bracket may be left open"
        )))
    }
}

impl Iterator for BlockReader {
    type Item = Result<RawBlock, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let block = (!self.has_ended).then(|| self.read());
        self.has_ended = self.reader.is_none();
        block
    }
}

/// The number of line ends in `bytes`: LF, CRLF or CR.
pub fn count_lines(bytes: &[u8]) -> u64 {
    let Some((&last, before)) = bytes.split_last() else {
        return 0;
    };
    // Sums of bytes over short runs are what the compiler turns into vector code.
    let runs = before.chunks(128).zip(bytes[1..].chunks(128));
    let in_runs = runs.map(|(bytes, next)| {
        let ends = bytes.iter().zip(next).map(|(&byte, &next)| {
            u8::from(byte == b'\n') | (u8::from(byte == b'\r') & u8::from(next != b'\n'))
        });
        u64::from(ends.fold(0, u8::wrapping_add))
    });
    in_runs.sum::<u64>() + u64::from(last == b'\n' || last == b'\r')
}

/// Where a line starts in `bytes`, counting lines from 1.
pub fn line_offset(bytes: &[u8], line: u64) -> usize {
    let ends = memchr::memchr2_iter(b'\n', b'\r', bytes);
    let starts = ends
        .filter(|&at| !bytes[at..].starts_with(b"\r\n"))
        .map(|at| at + 1);
    let mut starts = std::iter::once(0).chain(starts);
    starts.nth(line as usize - 1).unwrap_or(bytes.len())
}
