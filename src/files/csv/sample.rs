//! How well one delimiter splits the start of a file, and where the table then begins.

use std::collections::BTreeMap;

use super::comments::LeadingComments;
use super::dialect::CsvDialect;
use super::header_lines::{complete_names, count_further_lines};
use super::layout::CsvLayout;
use super::records::{CsvRecord, RecordReader};
use crate::files::cells::{
    Alignment, DecimalMark, ParsedNumber, ReadOptions, is_missing, is_period, is_typed,
    looks_like_date,
};
use crate::files::conventions::distinct_names;
use crate::files::text::{ReadError, line_offset};

const SAMPLE_ROWS: usize = 200;

/// The first records, as one delimiter splits them.
pub struct DelimiterSample {
    pub dialect: CsvDialect,
    pub records: Vec<CsvRecord>,
    /// The commonest width, not counting single fields unless there is nothing else.
    pub width: usize,
}

impl DelimiterSample {
    /// Splits `head` from `from_line` on. It fails if that gives no record.
    pub fn read(
        head: &[u8],
        from_line: u64,
        delimiter: u8,
        alignment: Option<Alignment>,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let comment = options.comment.clone().or(alignment.map(|_| "#".into()));
        let dialect = CsvDialect {
            delimiter,
            alignment,
            quote: options.quote.unwrap_or(b'"'),
            escape: options.escape,
            comment: comment.filter(|marker| !marker.is_empty()),
        };
        let mut reader =
            RecordReader::new(&head[line_offset(head, from_line)..], from_line, &dialect);
        let (mut records, mut record) = (Vec::new(), CsvRecord::default());
        while records.len() < SAMPLE_ROWS {
            match reader.read(&mut record) {
                Ok(true) => records.push(record.clone()),
                Ok(false) if records.is_empty() => {
                    return Err(ReadError::Other(match options.skip {
                        Some(lines @ 1..) => format!("nothing is left after skip => {lines}"),
                        _ => "the file is empty".into(),
                    }));
                }
                Ok(false) => break,
                // The head may end inside a quote. If the file does too, reading its rows will tell.
                Err(ReadError::Unclosed(_)) if !records.is_empty() => break,
                Err(error) => return Err(error),
            }
        }
        let mut counts = BTreeMap::<usize, usize>::new();
        for record in records.iter().filter(|record| record.width() > 1) {
            *counts.entry(record.width()).or_default() += 1;
        }
        let commonest = counts
            .into_iter()
            .max_by_key(|&(width, count)| (count, width));
        let width = commonest.map_or(1, |(width, _)| width);
        Ok(Self {
            dialect,
            records,
            width,
        })
    }

    pub fn full_rows(&self) -> impl Iterator<Item = &CsvRecord> {
        self.records
            .iter()
            .filter(|record| record.width() == self.width)
    }

    /// Whether the delimiter makes columns, and does not merely occur in a single one.
    pub fn is_table(&self) -> bool {
        let Some(start) = self.records.iter().position(|record| record.width() > 1) else {
            return false;
        };
        let (above, table) = self.records.split_at(start);
        let Some(title) = above.last() else {
            return self.dialect.delimiter == b','
                || table.len() == 1
                || self.full_rows().count() > 1;
        };
        let is_set_off =
            title.last_line + 1 < table[0].line || b",\t".contains(&self.dialect.delimiter);
        self.full_rows().count() > (table.len() / 2).max(1)
            && (is_heading(&table[0]) || !has_values(above))
            && (is_set_off || has_values(table))
    }

    /// Whether spaces make columns, and do not merely stand between the words of a single one.
    pub fn is_aligned_table(&self, is_padded: bool) -> bool {
        let start = self.start();
        let (first, rows) = (&self.records[start], &self.records[start + 1..]);
        let is_mostly = |test: &dyn Fn(&CsvRecord) -> bool| {
            2 * rows.iter().filter(|row| test(row)).count() > rows.len()
        };
        let typed = (0..self.width).filter(|&index| is_mostly(&|row| is_typed(row.field(index))));
        let is_one_value = |row: &CsvRecord| {
            let line = Vec::from_iter(row.fields()).join(" ");
            let is_foreign_date =
                row.width() == 3 && looks_like_date(&line) && !looks_like_date(row.field(0));
            is_typed(&line) || is_period(&line) || is_foreign_date
        };
        let has_fraction = |row: &CsvRecord| {
            row.fields()
                .any(|text| text.contains('.') && is_typed(text))
        };
        self.width > 1
            && first.width() == self.width
            && (start == 0 || is_heading(first))
            && is_mostly(&|row| row.width() == self.width)
            && (!rows.iter().all(is_one_value)
                || (is_padded && self.dialect.alignment == Some(Alignment::WideGaps)))
            && typed.count()
                >= if is_padded || rows.iter().any(has_fraction) {
                    1
                } else {
                    2
                }
    }

    /// Ranks delimiters; the greatest wins. What counts first is whether the table starts on the first
    /// line, and then how many rows have the same width and how many fields are numbers or dates.
    pub fn score(&self) -> (bool, usize) {
        let from_the_top = self
            .records
            .iter()
            .take(2)
            .all(|record| record.width() == self.width)
            && 10 * self.full_rows().count() >= 9 * self.records.len();
        let typed: usize = self
            .full_rows()
            .map(|record| record.fields().filter(|text| is_typed(text)).count())
            .sum();
        let score = 100 * self.full_rows().count() + 100 * typed / self.width;
        (from_the_top, score)
    }

    /// The index of the table's first record.
    fn start(&self) -> usize {
        let mut widths: Vec<_> = self.full_rows().map(CsvRecord::used_width).collect();
        widths.sort_unstable();
        let usual_width = widths
            .get(widths.len() / 2)
            .map_or(1, |&used_width| used_width);
        let mut start = self
            .records
            .iter()
            .position(|record| record.used_width() >= usual_width)
            .unwrap_or(0);
        // If data stands right under a shorter row of names, that row is still the header: a name is
        // missing from it, or the rows are broken.
        let is_header = is_heading(&self.records[start]) && start + 1 < self.records.len();
        if let [.., above, first] = &self.records[..=start] {
            let lacks_a_name = above.width() == first.width()
                && filled(above) + 1 == filled(first)
                && !has_values(&self.records);
            start -= usize::from((!is_header || lacks_a_name) && filled(above) > 1);
        }
        // A later row of names with data under it is the real header, if the row above it is a title or
        // a comment, or a blank line parts the two.
        let is_header_below = |index: &usize, further_lines: usize| {
            let (above, heading) = (&self.records[index - 1], &self.records[*index]);
            let is_set_off = above.last_line + 1 < heading.line || above.field(0).starts_with('#');
            is_heading(heading)
                && filled(heading) >= usual_width
                && (is_set_off || is_title(above, heading))
                && has_values(&self.records[index + 1..])
                && !self.records[index + 1 + further_lines..]
                    .iter()
                    .any(is_heading)
                && self.records[start..*index]
                    .iter()
                    .all(|record| record.fields().take(1).all(|text| !is_typed(text)))
        };
        let below = start + 1..self.records.len().min(start + 20);
        let further_lines =
            |index: usize| count_further_lines(&self.records[index + 1..], self.width);
        (below.clone().find(|index| is_header_below(index, 0)))
            .or_else(|| {
                below
                    .clone()
                    .find(|index| is_header_below(index, further_lines(*index)))
            })
            .unwrap_or(start)
    }

    /// `head` is the text that the sample was read from.
    pub fn layout(
        &self,
        head: &[u8],
        comments: &LeadingComments,
        options: &ReadOptions,
    ) -> CsvLayout {
        let start = if options.skip.is_some() {
            0
        } else {
            self.start()
        };
        let (first, rest) = (&self.records[start], &self.records[start + 1..]);
        // A separator at the end of every row makes no column.
        let used_width = rest
            .iter()
            .filter(|record| !record.starts_with_hash() || record.width() == first.width())
            .map(CsvRecord::used_width)
            .fold(first.used_width(), usize::max)
            .clamp(1, first.width());
        let is_row_of_names = |row: &CsvRecord| {
            is_heading(row) && row.used_width() == used_width && filled(row) == used_width
        };
        let needs_names = start == 0
            && options.header.is_none()
            && (!is_heading(first) || (used_width > 1 && !has_values(&self.records)));
        let commented = needs_names
            .then(|| comments.names(&self.dialect, is_row_of_names))
            .flatten();
        let has_header = commented.is_some() || options.header.unwrap_or_else(|| !is_data(first));

        let (mut further, mut first_line) = (&rest[..0], first.line);
        let mut names = match commented {
            Some(names) => names[..used_width].to_vec(),
            None if has_header => {
                let given = options.header_lines.map(|lines| rest.len().min(lines - 1));
                further = &rest[..given.unwrap_or_else(|| count_further_lines(rest, used_width))];
                first_line = further.last().unwrap_or(first).last_line + 1;
                Vec::from_iter((0..used_width).map(|index| first.field(index).trim().to_owned()))
            }
            None => vec![String::new(); first.width()],
        };
        complete_names(&mut names, further);
        let named = names
            .into_iter()
            .zip(1..)
            .map(|(name, number)| match name.is_empty() {
                true => format!("column_{number}"),
                false => name,
            });
        CsvLayout {
            dialect: self.dialect.clone(),
            has_header,
            names: distinct_names(named).into(),
            first_line,
            offset: line_offset(head, first_line),
            below_title: (start > 0).then_some(first.line),
            further_header: further.first().map(|record| record.line),
            has_comments: !comments.is_empty(),
        }
    }
}

fn filled(record: &CsvRecord) -> usize {
    record.fields().filter(|text| !text.is_empty()).count()
}

fn has_values(records: &[CsvRecord]) -> bool {
    records.iter().flat_map(CsvRecord::fields).any(is_typed)
}

/// Whether a row right above a `heading` is a title, and not a header with a row of units under it.
fn is_title(above: &CsvRecord, heading: &CsvRecord) -> bool {
    let is_phrase = |record: &CsvRecord| record.fields().any(|text| text.trim().contains(' '));
    match filled(heading) {
        1 => is_phrase(above) && !is_phrase(heading),
        names => {
            filled(above) < names && !above.field(0).is_empty()
                || 2 * filled(above) < names
                || !is_heading(above)
        }
    }
}

/// Whether every field is a word or empty, as in a row of column names.
fn is_heading(record: &CsvRecord) -> bool {
    record
        .fields()
        .all(|text| text.is_empty() || !(is_typed(text) || is_missing(text)))
}

/// Whether a first row cannot be a header. Years and dates can head columns beside a word; fractions cannot.
fn is_data(record: &CsvRecord) -> bool {
    let is_fraction = |text: &str| {
        text.contains(['.', ','])
            && DecimalMark::BOTH
                .iter()
                .any(|&mark| ParsedNumber::read(text, mark).is_some())
    };
    let has_word = record
        .fields()
        .any(|text| !is_typed(text) && !is_missing(text));
    let has_number = record
        .fields()
        .any(|text| is_typed(text) && text.contains(|c: char| c.is_ascii_digit()));
    has_number
        && if has_word {
            record.fields().any(is_fraction)
        } else {
            !record.field(0).is_empty()
        }
}
