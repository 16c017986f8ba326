//! Finds the encoding, the delimiter and the header in the start of a file.

use std::io::Read;

use super::column_type::is_missing;
use super::encoding;
use super::error::CsvError;
use super::layout::CsvLayout;
use super::numbers::{DecimalMark, ParsedNumber};
use super::options::ReadCsvOptions;
use super::records::CsvRecord;
use super::sample::DelimiterSample;
use super::source::ByteSource;

/// The bytes at the start of a file from which its layout is found.
const HEAD_BYTES: u64 = 1 << 20;

/// On a tie the later wins: a comma may well be part of the text, the others seldom are.
const DELIMITERS: [u8; 4] = *b",|;\t";

/// The layout that the start of `source` shows.
pub fn layout_of(source: &dyn ByteSource, options: &ReadCsvOptions) -> Result<CsvLayout, CsvError> {
    let encoding = options.encoding.or(encoding::marked(source)?);
    match layout_in(source, encoding, options) {
        Err(CsvError::NotUtf8(_)) if encoding.is_none() => {
            layout_in(source, Some(encoding::guess(source)?), options)
        }
        other => other,
    }
}

/// The layout of `source` when it is read in `encoding`.
pub fn layout_in(
    source: &dyn ByteSource,
    encoding: Option<&'static encoding_rs::Encoding>,
    options: &ReadCsvOptions,
) -> Result<CsvLayout, CsvError> {
    let mut head = Vec::new();
    encoding::decode(source.read()?, encoding)
        .take(HEAD_BYTES)
        .read_to_end(&mut head)?;
    if head.len() as u64 == HEAD_BYTES {
        head.truncate(memchr::memrchr2(b'\n', b'\r', &head).unwrap_or(head.len()));
    }
    Ok(CsvLayout {
        encoding,
        ..layout_of_text(&head, options)?
    })
}

/// The layout that `head`, the first lines of a file in UTF-8, shows.
fn layout_of_text(head: &[u8], options: &ReadCsvOptions) -> Result<CsvLayout, CsvError> {
    // Excel reads a first line such as `sep=;` as the name of the delimiter.
    let declared = match head {
        [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] => Some(*delimiter),
        _ => None,
    };
    let from_line = 1 + options.skip.unwrap_or(declared.is_some().into());
    let sample = |delimiter| DelimiterSample::read(head, from_line, delimiter, options);
    let sample = match options.delimiter.or(declared) {
        Some(delimiter) => sample(delimiter)?,
        None => {
            let mut samples = Vec::new();
            for delimiter in DELIMITERS {
                match sample(delimiter) {
                    Err(error @ CsvError::NotUtf8(_)) => return Err(error),
                    other => samples.extend(other),
                }
            }
            // With decimal commas, a single column has one in every line but the header.
            let is_number = |record: &CsvRecord| {
                ParsedNumber::read(record.field(0), DecimalMark::Comma).is_some()
            };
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
                .filter(DelimiterSample::is_table)
                .max_by_key(DelimiterSample::score);
            match whole_lines.or(best) {
                Some(sample) => sample,
                None => DelimiterSample {
                    width: 1,
                    ..sample(b',')?
                },
            }
        }
    };
    Ok(sample.layout(options))
}
