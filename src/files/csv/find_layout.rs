//! Finds the delimiter and the header in the start of a file.

use std::io::Read;

use super::comments::LeadingComments;
use super::layout::CsvLayout;
use super::records::CsvRecord;
use super::sample::DelimiterSample;
use crate::files::cells::{Alignment, DecimalMark, ParsedNumber, ReadOptions, is_missing};
use crate::files::text::{ReadError, TextSource, encoding, line_offset};

/// The bytes at the start of a file from which its layout is found.
const HEAD_BYTES: u64 = 1 << 20;

/// On a tie the later wins: a comma may well be part of the text, the others seldom are.
const DELIMITERS: [u8; 4] = *b",|;\t";

/// The layout of `source` when it is read in `encoding`.
pub fn layout_in(
    source: &TextSource,
    encoding: Option<&'static encoding_rs::Encoding>,
    options: &ReadOptions,
) -> Result<CsvLayout, ReadError> {
    let mut head = Vec::new();
    encoding::decode(source.read()?, encoding)
        .take(HEAD_BYTES)
        .read_to_end(&mut head)?;
    if head.len() as u64 == HEAD_BYTES {
        let end = memchr::memrchr(b'\n', &head).or_else(|| memchr::memrchr(b'\r', &head));
        head.truncate(end.map_or(head.len(), |end| end + 1));
    }
    layout_of_text(&head, options)
}

/// The layout that `head`, the first lines of a file in UTF-8, shows.
pub fn layout_of_text(head: &[u8], options: &ReadOptions) -> Result<CsvLayout, ReadError> {
    // Excel reads a first line such as `sep=;` as the name of the delimiter.
    let declared = match head {
        [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] => Some(*delimiter),
        _ => None,
    };
    let from_line = 1 + options.skip.unwrap_or(declared.is_some().into());
    let comments = LeadingComments::of(head, from_line, options);
    let sampler = Sampler {
        head,
        from_line: comments.end,
        options,
    };
    let sample = match (options.alignment, options.delimiter.or(declared)) {
        (Some(alignment), _) => sampler.aligned(alignment)?,
        (None, Some(b' ')) => {
            // Single spaces may leave cells empty, but not so that the rows differ in width.
            let single = sampler.delimited(b' ')?;
            let is_ragged = single.full_rows().count() < single.records.len();
            sampler
                .best_aligned()
                .filter(|_| is_ragged)
                .unwrap_or(single)
        }
        (None, Some(delimiter)) => sampler.delimited(delimiter)?,
        (None, None) => sampler.best()?,
    };
    Ok(sample.layout(head, &comments, options))
}

/// Tries ways to split the start of a file.
struct Sampler<'a> {
    head: &'a [u8],
    from_line: u64,
    options: &'a ReadOptions,
}

impl Sampler<'_> {
    fn delimited(&self, delimiter: u8) -> Result<DelimiterSample, ReadError> {
        DelimiterSample::read(self.head, self.from_line, delimiter, None, self.options)
    }

    fn aligned(&self, alignment: Alignment) -> Result<DelimiterSample, ReadError> {
        DelimiterSample::read(
            self.head,
            self.from_line,
            b' ',
            Some(alignment),
            self.options,
        )
    }

    fn best(&self) -> Result<DelimiterSample, ReadError> {
        let mut samples = Vec::new();
        for delimiter in DELIMITERS {
            match self.delimited(delimiter) {
                Err(error @ ReadError::NotUtf8(_)) => return Err(error),
                other => samples.extend(other),
            }
        }
        let tables = samples.into_iter().filter(DelimiterSample::is_table);
        let best = self
            .one_column_of_decimal_commas()
            .or(tables.max_by_key(DelimiterSample::score));
        // Titles above aligned columns often have a comma or two.
        let rows = |sample: &DelimiterSample| sample.full_rows().count();
        let delimited_rows = best.as_ref().map_or(0, rows);
        let aligned = self
            .best_aligned()
            .filter(|aligned| rows(aligned) > 2 * delimited_rows);
        match aligned.or(best) {
            Some(sample) => Ok(sample),
            None => Ok(DelimiterSample {
                width: 1,
                ..self.delimited(b',')?
            }),
        }
    }

    /// With decimal commas, a single column has one in every line but the header.
    fn one_column_of_decimal_commas(&self) -> Option<DelimiterSample> {
        let is_number =
            |record: &CsvRecord| ParsedNumber::read(record.field(0), DecimalMark::Comma).is_some();
        let has_comma = |record: &CsvRecord| record.field(0).contains(',');
        self.delimited(b';').ok().filter(|lines| {
            let (first, rest) = (&lines.records[0], &lines.records[1..]);
            lines.width == 1
                && !has_comma(first)
                && rest
                    .iter()
                    .any(|record| is_number(record) && has_comma(record))
                && rest
                    .iter()
                    .all(|record| is_number(record) || is_missing(record.field(0)))
        })
    }

    fn best_aligned(&self) -> Option<DelimiterSample> {
        let table = &self.head[line_offset(self.head, self.from_line)..];
        let is_padded = memchr::memmem::find(table, b"  ").is_some();
        // On a tie the later wins.
        let samples =
            [Alignment::WideGaps, Alignment::Spaces].map(|alignment| self.aligned(alignment));
        let tables = samples
            .into_iter()
            .flatten()
            .filter(|sample| sample.is_aligned_table(is_padded));
        tables.max_by_key(|sample| sample.full_rows().count())
    }
}
