//! Confirms, far faster than parsing would, that files are plain: one row a line, and every field
//! of its column's kind, in a form that Arrow reads as the careful reader does.
//!
//! It may refuse a plain file, which is then only read more slowly. It must never pass any other.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use chrono::NaiveDate;
use encoding_rs::UTF_8;

use super::numbers::Mark;
use super::{Kind, Options, Source, Survey};

/// Bytes that a thread takes at a time.
const PIECE: u64 = 1 << 24;
/// Bytes that are read at a time; no plain line is longer.
const BUFFER: usize = 1 << 18;

pub fn confirm(
    sources: &[&dyn Source],
    survey: &Survey,
    options: &Options,
    threads: usize,
) -> bool {
    let first = &survey.layouts[0];
    let mut pieces = Vec::new();
    for ((source, layout), positions) in sources.iter().zip(&survey.layouts).zip(&survey.positions)
    {
        let is_standard = layout.encoding.is_none_or(|encoding| encoding == UTF_8)
            && (layout.dialect, layout.has_header) == (first.dialect, first.has_header)
            && (layout.dialect.quote, layout.dialect.escape) == (b'"', None)
            && b",;|\t".contains(&layout.dialect.delimiter)
            && layout.first_line == 1 + u64::from(layout.has_header)
            && positions.is_sorted()
            && options.nulls.is_empty();
        let Some(length) = source.seekable_length().filter(|_| is_standard) else {
            return false;
        };
        pieces.extend(
            (0..length)
                .step_by(PIECE as usize)
                .map(|start| (*source, start..start + PIECE)),
        );
    }
    let grammar = Grammar {
        kinds: &survey.kinds,
        delimiter: first.dialect.delimiter,
        has_header: first.has_header,
    };
    let (next, refused) = (AtomicUsize::new(0), AtomicBool::new(false));
    let work = || {
        let mut buffer = vec![0; BUFFER];
        while let Some((source, range)) = pieces
            .get(next.fetch_add(1, Relaxed))
            .filter(|_| !refused.load(Relaxed))
        {
            refused.fetch_or(
                !grammar.piece(*source, range, &mut buffer).unwrap_or(false),
                Relaxed,
            );
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads.min(pieces.len()) {
            scope.spawn(work);
        }
        work();
    });
    !refused.into_inner()
}

/// Each function takes the bytes from some place on and returns those after what it accepted.
struct Grammar<'a> {
    kinds: &'a [Kind],
    delimiter: u8,
    has_header: bool,
}

impl Grammar<'_> {
    /// Checks every line that starts within `range` or right at its end, and perhaps a few more.
    fn piece(
        &self,
        source: &dyn Source,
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
        for index in 0..self.kinds.len() {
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
        for (index, kind) in self.kinds.iter().enumerate() {
            if index > 0 {
                rest = after(rest, self.delimiter)?;
                markup += 1;
            }
            rest = match rest {
                [b'"', b'"', next, ..] if *next != b'"' => {
                    markup += 2;
                    &rest[2..]
                }
                [b'"', inside @ ..] if matches!(kind, Kind::Text) => {
                    after(quoted_text(inside)?, b'"')?
                }
                [b'"', inside @ ..] => after(self.quoted_value(kind, inside)?, b'"')?,
                // An empty field. Anything else that is no value fails at the separator.
                _ => self.value(kind, rest).unwrap_or(rest),
            };
        }
        // Arrow would read a row of bare separators as a row of NULLs.
        line_end(rest).filter(|_| line.len() - rest.len() > markup || self.kinds.len() == 1)
    }

    /// Keeps a second copy of [`Self::value`] out of the loop.
    #[inline(never)]
    fn quoted_value<'b>(&self, kind: &Kind, bytes: &'b [u8]) -> Option<&'b [u8]> {
        self.value(kind, bytes)
    }

    #[inline(always)]
    fn value<'b>(&self, kind: &Kind, bytes: &'b [u8]) -> Option<&'b [u8]> {
        match kind {
            Kind::Integer(Mark::Point) => whole(unsigned(bytes), b"9223372036854775807"),
            Kind::Unsigned(Mark::Point) => whole(bytes, b"18446744073709551615"),
            Kind::Float(Mark::Point) => float(bytes),
            Kind::Boolean => word(bytes, &[b"true", b"false"]),
            Kind::Date(_) => date(bytes),
            Kind::Timestamp { zoned, nanos, .. } => timestamp(bytes, *zoned, *nanos),
            Kind::Text => self.bare_text(bytes),
            _ => None,
        }
    }

    /// Text that needs no trimming.
    fn bare_text<'b>(&self, bytes: &'b [u8]) -> Option<&'b [u8]> {
        let (text, rest) = bytes.split_at(memchr::memchr3(self.delimiter, b'\n', b'\r', bytes)?);
        (*text.first()? > b' ' && *text.last()? > b' ').then_some(rest)
    }
}

fn after(bytes: &[u8], byte: u8) -> Option<&[u8]> {
    bytes
        .split_first()
        .filter(|(first, _)| **first == byte)
        .map(|(_, rest)| rest)
}

/// Without a branch, since signs come at random.
fn unsigned(bytes: &[u8]) -> &[u8] {
    &bytes[usize::from(bytes.first() == Some(&b'-'))..]
}

fn line_end(bytes: &[u8]) -> Option<&[u8]> {
    match bytes {
        [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => Some(rest),
        _ => None,
    }
}

/// Up to the closing quote, on the same line.
fn quoted_text(mut bytes: &[u8]) -> Option<&[u8]> {
    loop {
        bytes = &bytes[memchr::memchr3(b'"', b'\n', b'\r', bytes)?..];
        match bytes.strip_prefix(b"\"\"") {
            Some(rest) => bytes = rest,
            None => return Some(bytes),
        }
    }
}

/// Splits off the leading digits, eight at a time: a loop over single bytes would mispredict its end.
#[inline(always)]
fn digits(bytes: &[u8]) -> (&[u8], &[u8]) {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let mut count = 0;
    while let Some(word) = bytes[count..].first_chunk() {
        // A digit becomes 0 to 9, which alone stay below 0x80 when 0x76 is added. A carry can only
        // come from a byte that is itself no digit, and so disturbs none before the first such.
        let values = u64::from_le_bytes(*word) ^ (0x30 * EACH);
        let others = (values.wrapping_add(0x76 * EACH) | values) & (0x80 * EACH);
        if others != 0 {
            return bytes.split_at(count + others.trailing_zeros() as usize / 8);
        }
        count += 8;
    }
    bytes.split_at(
        count
            + bytes[count..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count(),
    )
}

/// Whether digits have a leading zero. One test, since each half alone would mispredict.
fn is_code(digits: &[u8]) -> bool {
    digits.len() * usize::from(digits.first() == Some(&b'0')) > 1
}

/// Digits without a leading zero, up to the value `limit`.
#[inline(always)]
fn whole<'b>(bytes: &'b [u8], limit: &[u8]) -> Option<&'b [u8]> {
    match digits(bytes) {
        ([], _) => None,
        (number, _) if is_code(number) => None,
        (number, rest) => (number.len() < limit.len()
            || (number.len() == limit.len() && number <= limit))
            .then_some(rest),
    }
}

#[inline(always)]
fn float(bytes: &[u8]) -> Option<&[u8]> {
    let size = unsigned(bytes);
    let mut rest = match digits(size) {
        ([], _) => return word(size, &[b"inf"]).or_else(|| word(bytes, &[b"nan"])),
        (number, _) if is_code(number) => return None,
        (_, rest) => rest,
    };
    if let [b'.', fraction @ ..] = rest {
        rest = digits(fraction).1;
    }
    if let [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] = rest {
        rest = Some(digits(exponent))
            .filter(|(digits, _)| (1..=3).contains(&digits.len()))?
            .1;
    }
    Some(rest)
}

fn word<'b>(bytes: &'b [u8], words: &[&[u8]]) -> Option<&'b [u8]> {
    words.iter().find_map(|word| {
        let (start, rest) = bytes.split_at_checked(word.len())?;
        start.eq_ignore_ascii_case(word).then_some(rest)
    })
}

/// The value of two digits, if it is below `limit`.
#[inline(always)]
fn pair(tens: u8, ones: u8, limit: u32) -> Option<u32> {
    let value = 10 * char::from(tens).to_digit(10)? + char::from(ones).to_digit(10)?;
    (value < limit).then_some(value)
}

#[inline(always)]
fn date(bytes: &[u8]) -> Option<&[u8]> {
    let &[c0, c1, y0, y1, b'-', m0, m1, b'-', d0, d1, ref rest @ ..] = bytes else {
        return None;
    };
    let year = 100 * pair(c0, c1, 100)? + pair(y0, y1, 100)?;
    NaiveDate::from_ymd_opt(year as i32, pair(m0, m1, 13)?, pair(d0, d1, 32)?).and(Some(rest))
}

fn timestamp(bytes: &[u8], zoned: bool, nanos: bool) -> Option<&[u8]> {
    let &[
        b'T' | b' ',
        h0,
        h1,
        b':',
        m0,
        m1,
        b':',
        s0,
        s1,
        ref after_seconds @ ..,
    ] = date(bytes)?
    else {
        return None;
    };
    pair(h0, h1, 24)
        .and(pair(m0, m1, 60))
        .and(pair(s0, s1, 60))?;
    // Nanoseconds since 1970 fit 64 bits in these years only.
    if nanos && !(b"1678".as_slice()..b"2262".as_slice()).contains(&&bytes[..4]) {
        return None;
    }
    let mut rest = after_seconds;
    if let [b'.', after_point @ ..] = rest {
        let fraction;
        (fraction, rest) = digits(after_point);
        let is_exact = nanos || fraction.iter().skip(6).all(|&digit| digit == b'0');
        ((1..=9).contains(&fraction.len()) && is_exact).then_some(())?;
    }
    match *rest {
        _ if !zoned => Some(rest),
        [b'Z', ref rest @ ..] => Some(rest),
        [b'+' | b'-', h0, h1, b':', m0, m1, ref rest @ ..] => {
            pair(h0, h1, 24).and(pair(m0, m1, 60)).and(Some(rest))
        }
        _ => None,
    }
}
