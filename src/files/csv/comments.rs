//! The comments above a table, one of which may name its columns.

use super::dialect::CsvDialect;
use super::header_lines::is_unit;
use super::records::{CsvRecord, RecordReader};
use crate::files::cells::ReadOptions;
use crate::files::text::{count_lines, line_offset};

pub struct LeadingComments<'a> {
    /// Each without its marker.
    lines: Vec<&'a [u8]>,
    /// The first line after them.
    pub end: u64,
}

impl<'a> LeadingComments<'a> {
    /// The comments in `head` from `line` on. With no option, a line such as `#id,name` is none.
    pub fn of(head: &'a [u8], line: u64, options: &ReadOptions) -> Self {
        let usual = if head.starts_with(b"% ") && head[line_offset(head, 2)..].starts_with(b"%") {
            "%"
        } else {
            "#"
        };
        let marker = options.comment.as_deref().unwrap_or(usual).as_bytes();
        let is_comment = |text: &[u8]| match text {
            _ if options.comment.is_some() => !marker.is_empty(),
            [] | [b' ' | b'\t' | b'#', ..] => true,
            _ => text.contains(&b' ') && !text.iter().any(|byte| b",;|\t".contains(byte)),
        };
        let (mut lines, mut end, mut rest) = (Vec::new(), line, &head[line_offset(head, line)..]);
        let mut next = line;
        while !rest.is_empty() {
            let (whole, after) = rest.split_at(line_offset(rest, 2));
            (rest, next) = (after, next + count_lines(whole));
            match whole.trim_ascii().strip_prefix(marker) {
                Some(text) if is_comment(text) => {
                    lines.push(text);
                    end = next;
                }
                _ if whole.trim_ascii().is_empty() => {}
                _ => return Self { lines, end },
            }
        }
        // With nothing under them, they are the table.
        let lines = Vec::new();
        Self { lines, end: line }
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// The last comment, if it `fits` as a row of names; or the one right above it, if the last is units.
    pub fn names(
        &self,
        dialect: &CsvDialect,
        fits: impl Fn(&CsvRecord) -> bool,
    ) -> Option<Vec<String>> {
        let is_rule = |text: &[u8]| text.iter().all(|byte| b" \t#-=".contains(byte));
        let as_names = |text: &&[u8]| {
            let mut record = CsvRecord::default();
            let found = RecordReader::new(text, 1, dialect).read(&mut record).ok()?;
            let mut names = Vec::from_iter(record.fields().map(str::to_owned));
            // In `# of items`, the sign is part of the name.
            if names.first()?.starts_with("of ") {
                names[0].insert_str(0, "# ");
            }
            (found && fits(&record)).then_some(names)
        };
        let mut rows = self.lines.iter().rev().skip_while(|text| is_rule(text));
        let (last, above) = (as_names(rows.next()?)?, rows.next().and_then(as_names));
        let units = last.iter().filter(|name| is_unit(name) || *name == "-");
        let has_units = 3 * units.count() > last.len();
        Some(above.filter(|_| has_units).unwrap_or(last))
    }
}
