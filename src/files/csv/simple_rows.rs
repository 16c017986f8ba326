//! Splits rows of the usual form several times as fast as `records` does, and with no copy: one row a
//! line, and no quote within quotes. It leaves any other block to `records`.

use std::sync::Arc;

use super::dialect::CsvDialect;
use super::layout::CsvLayout;
use crate::files::cells::{CellBlock, CellKind, CellSpan};

/// The cells of `text`, which starts on `line`. The block's own text is left empty.
pub fn split_simple_rows(text: &str, mut line: u64, layout: &CsvLayout) -> Option<CellBlock> {
    let (bytes, dialect, width) = (text.as_bytes(), &layout.dialect, layout.names.len());
    let is_usual = (dialect.quote, dialect.escape, dialect.alignment) == (b'"', None, None)
        && !text.trim_ascii_start().starts_with('\u{feff}')
        && !text.ends_with('\u{1a}');
    if !is_usual {
        return None;
    }
    let rows = 1 + memchr::memchr_iter(b'\n', bytes)
        .count()
        .min(bytes.len() / width);
    let mut columns = Vec::from_iter((0..width).map(|_| Vec::with_capacity(rows)));
    let mut lines = Vec::with_capacity(rows);
    let (mut ends, mut start) = (FieldEnds::new(bytes, dialect.delimiter), 0);
    while start < bytes.len() {
        if dialect.is_comment(&bytes[start..]) {
            return None;
        }
        let (mut found, mut filled, mut any_quoted) = (0, 0, false);
        let end = loop {
            let mut end = ends.next();
            let mut field = start..end;
            // Spaces, tabs, quotes and `#` are all at the start of ASCII.
            if start < end && (bytes[start] <= b'#' || bytes[end - 1] <= b' ') {
                field = trimmed(bytes, field, dialect);
                match bytes[field.clone()] {
                    [b'#', ..] if found == 0 => return None,
                    [b'"', ..] => (field, end) = quoted(&mut ends, field.start, end, dialect)?,
                    _ => {}
                }
                any_quoted |= field.start > 0 && bytes[field.start - 1] == b'"';
            }
            filled |= field.end - field.start;
            match columns.get_mut(found) {
                Some(column) => column.push(CellSpan::new(field.start, field.end, CellKind::Field)),
                None if field.is_empty() => {}
                None => return None,
            }
            (found, start) = (found + 1, end + 1);
            if bytes.get(end) != Some(&dialect.delimiter) {
                break end;
            }
        };
        if bytes[end..].starts_with(b"\r\n") {
            start = ends.next() + 1;
        }
        match filled {
            0 if !any_quoted => columns
                .iter_mut()
                .for_each(|column| column.truncate(lines.len())),
            1.. if found >= width => lines.push(line),
            _ => return None,
        }
        line += 1;
    }
    Some(CellBlock {
        names: Arc::clone(&layout.names),
        columns,
        lines,
        ..CellBlock::default()
    })
}

type FieldRange = std::ops::Range<usize>;

fn trimmed(bytes: &[u8], mut field: FieldRange, dialect: &CsvDialect) -> FieldRange {
    while field.start < field.end && dialect.is_space(bytes[field.start]) {
        field.start += 1;
    }
    while field.start < field.end && dialect.is_space(bytes[field.end - 1]) {
        field.end -= 1;
    }
    field
}

/// What is within the quotes that open at `start`, and where the field ends: at `end`, or past delimiters within it.
fn quoted(
    ends: &mut FieldEnds,
    start: usize,
    mut end: usize,
    dialect: &CsvDialect,
) -> Option<(FieldRange, usize)> {
    let bytes = ends.bytes;
    let closing = start + 1 + memchr::memchr(b'"', &bytes[start + 1..])?;
    while end < closing && bytes[end] == dialect.delimiter {
        end = ends.next();
    }
    (end > closing && trimmed(bytes, closing + 1..end, dialect).is_empty())
        .then_some((start + 1..closing, end))
}

/// The places of all delimiters and line ends, found 64 bytes at a time. After the last comes the text's length.
struct FieldEnds<'a> {
    bytes: &'a [u8],
    delimiter: u8,
    /// A bit for each place not yet given, among the 64 bytes from `base`.
    found: u64,
    base: usize,
}

impl<'a> FieldEnds<'a> {
    fn new(bytes: &'a [u8], delimiter: u8) -> Self {
        Self {
            bytes,
            delimiter,
            found: separators(bytes, delimiter),
            base: 0,
        }
    }

    #[inline(always)]
    fn next(&mut self) -> usize {
        while self.found == 0 {
            self.base += 64;
            match self.bytes.get(self.base..) {
                Some(rest) => self.found = separators(rest, self.delimiter),
                None => return self.bytes.len(),
            }
        }
        let place = self.base + self.found.trailing_zeros() as usize;
        self.found &= self.found - 1;
        place
    }
}

/// A bit for each of the first 64 bytes, set if it is the delimiter or a line end.
#[inline(never)]
fn separators(bytes: &[u8], delimiter: u8) -> u64 {
    let mut padded = [0xff; 64];
    let chunk = match bytes.first_chunk::<64>() {
        Some(chunk) => chunk,
        None => {
            padded[..bytes.len()].copy_from_slice(bytes);
            &padded
        }
    };
    let mut flags = [0; 64];
    for (flag, &byte) in flags.iter_mut().zip(chunk) {
        *flag = u8::from(byte == delimiter) | u8::from(byte == b'\n') | u8::from(byte == b'\r');
    }
    // The product gathers the low bits of eight bytes in its top byte.
    let gather =
        |word: &[u8; 8]| u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    let words = flags.as_chunks::<8>().0.iter().rev();
    words.fold(0, |bits, word| bits << 8 | gather(word))
}

#[cfg(test)]
mod tests {
    use super::super::layout_of_text;
    use super::*;
    use crate::files::cells::ReadOptions;

    #[test]
    fn simple_rows_are_split_as_any_rows_are() {
        let parts = [
            "1", "é", "a b", ";", ";", ";", "\n", "\n", "\r\n", "\r", " ", "\t", "\"", "\"x;y\"",
            "\"\"", "#",
        ];
        let (options, rng) = (ReadOptions::default(), &mut fastrand::Rng::with_seed(1));
        let layouts = ["a\n1,5\n", "a;b\n1;2\n"]
            .map(|head| layout_of_text(head.as_bytes(), &options).unwrap());
        let cells = |block: &CellBlock| {
            let spans = block.columns.iter().flatten();
            (
                Vec::from_iter(spans.map(|&span| block.cell(span).to_owned())),
                block.lines.clone(),
            )
        };
        let mut simple = 0;
        for _ in 0..30_000 {
            let layout = &layouts[rng.usize(..2)];
            let mut text = "1;\n".repeat(rng.usize(..30));
            text.extend((0..rng.usize(..10)).map(|_| parts[rng.usize(..parts.len())]));
            if let Some(block) = split_simple_rows(&text, 5, layout) {
                let general = layout.split_any_rows(&text, 5, &options).expect(&text);
                let block = CellBlock { text, ..block };
                assert_eq!(cells(&block), cells(&general), "{:?}", block.text);
                simple += 1;
            }
        }
        assert!(simple > 5000);
    }
}
