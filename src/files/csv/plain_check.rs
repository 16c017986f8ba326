//! Confirms, far faster than parsing would, that files are plain: one row a line, and every field
//! of its column's type, in a form that Arrow reads as our own reader does.
//!
//! It may refuse a plain file, which is then only read more slowly. It must never pass any other.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use encoding_rs::UTF_8;

use super::layout::CsvLayout;
use super::plain_fields::{
    after, date, float, line_end, quoted_text, timestamp, unsigned, whole, word,
};
use crate::files::cells::{ColumnType, DecimalMark, InferredColumn, ReadOptions, starts_as_number};
use crate::files::text::{ReadResources, TextFile, TextSource};

/// Bytes that a thread takes at a time.
const CHUNK: u64 = 1 << 24;
/// Bytes that are read at a time; no plain line is longer.
const BUFFER: usize = 1 << 18;

/// Whether all `files` are plain, with these columns.
pub fn are_plain(
    files: &[TextFile],
    layouts: &[CsvLayout],
    columns: &[InferredColumn],
    options: &ReadOptions,
    resources: &ReadResources,
) -> bool {
    // DataFusion's reader would not give a column's note when it is used.
    if !options.nulls.is_empty() || columns.iter().any(|column| column.note.is_some()) {
        return false;
    }
    let first = &layouts[0];
    let mut chunks = Vec::new();
    for (file, layout) in files.iter().zip(layouts) {
        let dialect = &layout.dialect;
        let is_standard = file.encoding.is_none_or(|encoding| encoding == UTF_8)
            && (dialect, layout.has_header, &layout.names)
                == (&first.dialect, first.has_header, &first.names)
            && (dialect.quote, dialect.escape, &dialect.comment) == (b'"', None, &None)
            && b",;|\t".contains(&dialect.delimiter)
            && layout.first_line == 1 + u64::from(layout.has_header)
            && !layout.has_comments;
        let Some(length) = file.source.seekable_length().filter(|_| is_standard) else {
            return false;
        };
        let starts = (0..length).step_by(CHUNK as usize);
        chunks.extend(starts.map(|start| (&file.source, start..start + CHUNK)));
    }
    let grammar = PlainGrammar {
        columns,
        delimiter: first.dialect.delimiter,
        has_header: first.has_header,
    };
    let (next, refused) = (AtomicUsize::new(0), AtomicBool::new(false));
    let work = || {
        let mut buffer = vec![0; BUFFER];
        while let Some((source, range)) = chunks
            .get(next.fetch_add(1, Relaxed))
            .filter(|_| !refused.load(Relaxed))
        {
            let is_plain = (resources.cancellation.check())
                .and_then(|()| grammar.chunk(source, range, &mut buffer));
            refused.fetch_or(!is_plain.unwrap_or(false), Relaxed);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..resources.threads.min(chunks.len()) {
            scope.spawn(work);
        }
        work();
    });
    !refused.into_inner()
}

/// A parser that only checks. Each method consumes a prefix of its input and returns the rest, or
/// `None` if the prefix does not have the plain form.
struct PlainGrammar<'a> {
    columns: &'a [InferredColumn],
    delimiter: u8,
    has_header: bool,
}

impl PlainGrammar<'_> {
    /// Checks every line that starts within `range` or right at its end, and perhaps a few more.
    fn chunk(
        &self,
        source: &TextSource,
        range: &Range<u64>,
        buffer: &mut [u8],
    ) -> io::Result<bool> {
        let mut reader = source.read_from(range.start)?;
        let (mut offset, mut filled) = (range.start, 0);
        while offset <= range.end {
            let read = reader.read(&mut buffer[filled..BUFFER - 1])?;
            filled += read;
            if read == 0 {
                if filled == BUFFER - 1 {
                    return Ok(false);
                }
                buffer[filled] = b'\n';
                filled += 1;
            }
            let end = memchr::memrchr(b'\n', &buffer[..filled]).map_or(0, |last| last + 1);
            let mut lines = Some(&buffer[..end]);
            if end > 0 && offset == range.start {
                lines = match offset {
                    0 if self.has_header => self.header(&buffer[..end]),
                    0 => lines,
                    _ => memchr::memchr(b'\n', &buffer[..end]).map(|first| &buffer[first + 1..end]),
                };
            }
            if lines.and_then(|lines| self.lines(lines)).is_none() {
                return Ok(false);
            }
            if read == 0 {
                break;
            }
            buffer.copy_within(end..filled, 0);
            (offset, filled) = (offset + end as u64, filled - end);
        }
        Ok(true)
    }

    fn header<'b>(&self, bytes: &'b [u8]) -> Option<&'b [u8]> {
        let mut rest = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        for index in 0..self.columns.len() {
            if index > 0 {
                rest = after(rest, self.delimiter)?;
            }
            rest = match rest {
                [b'"', inside @ ..] => quoted_text(inside)?.strip_prefix(b"\"")?,
                _ => &rest[memchr::memchr3(self.delimiter, b'\n', b'\r', rest)?..],
            };
        }
        line_end(rest)
    }

    fn lines(&self, mut rest: &[u8]) -> Option<()> {
        if !rest.is_ascii() {
            // Arrow drops a byte-order mark wherever it starts to read.
            str::from_utf8(rest)
                .ok()
                .filter(|text| !text.contains('\u{feff}'))?;
        }
        while !rest.is_empty() {
            rest = match line_end(rest) {
                Some(rest) => rest,
                None => self.row(rest)?,
            };
        }
        Some(())
    }

    #[inline(always)]
    fn row<'b>(&self, line: &'b [u8]) -> Option<&'b [u8]> {
        let (mut rest, mut markup) = (line, 0);
        for (index, column) in self.columns.iter().enumerate() {
            let column_type = &column.column_type;
            if index > 0 {
                rest = after(rest, self.delimiter)?;
                markup += 1;
            }
            if !column.is_proven
                && matches!(column_type, ColumnType::Text)
                && starts_as_number(rest.strip_prefix(b"\"").unwrap_or(rest))
            {
                return None;
            }
            rest = match rest {
                [b'"', b'"', next, ..] if *next != b'"' => {
                    markup += 2;
                    &rest[2..]
                }
                [b'"', inside @ ..] if matches!(column_type, ColumnType::Text) => {
                    after(quoted_text(inside)?, b'"')?
                }
                [b'"', inside @ ..] => after(self.quoted_value(column_type, inside)?, b'"')?,
                // An empty field. Anything else that is no value fails at the separator.
                _ => self.value(column_type, rest).unwrap_or(rest),
            };
        }
        // Arrow would read a row of bare separators as a row of NULLs.
        line_end(rest).filter(|_| line.len() - rest.len() > markup || self.columns.len() == 1)
    }

    /// Keeps a second copy of [`Self::value`] out of the loop.
    #[inline(never)]
    fn quoted_value<'b>(&self, column_type: &ColumnType, bytes: &'b [u8]) -> Option<&'b [u8]> {
        self.value(column_type, bytes)
    }

    #[inline(always)]
    fn value<'b>(&self, column_type: &ColumnType, bytes: &'b [u8]) -> Option<&'b [u8]> {
        match column_type {
            ColumnType::Integer(DecimalMark::Point) => {
                whole(unsigned(bytes), b"9223372036854775807")
            }
            ColumnType::Unsigned(DecimalMark::Point) => whole(bytes, b"18446744073709551615"),
            ColumnType::Float(DecimalMark::Point) => float(bytes),
            ColumnType::Boolean => word(bytes, &[b"true", b"false"]),
            ColumnType::Date(_) => date(bytes),
            ColumnType::Timestamp { zoned, nanos, .. } => timestamp(bytes, *zoned, *nanos),
            ColumnType::Text => self.bare_text(bytes),
            _ => None,
        }
    }

    /// Text that needs no trimming.
    fn bare_text<'b>(&self, bytes: &'b [u8]) -> Option<&'b [u8]> {
        let (text, rest) = bytes.split_at(memchr::memchr3(self.delimiter, b'\n', b'\r', bytes)?);
        (*text.first()? > b' ' && *text.last()? > b' ').then_some(rest)
    }
}
