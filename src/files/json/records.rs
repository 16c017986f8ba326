//! Splits JSON records into cells.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use serde_json::value::RawValue;

use super::scanner::{Expected, JsonScanner, structure, unquoted};
use crate::files::cells::{CellBlock, CellKind, CellSpan, ReadOptions};
use crate::files::text::{RawBlock, ReadError, RecordFormat, count_lines};

#[derive(Clone, Debug, Default)]
pub struct JsonRecords {
    /// Whether they are the elements of an array, whose closing bracket ends them.
    pub in_array: bool,
    /// The names of their fields, if they are arrays.
    pub names: Arc<[String]>,
}

impl RecordFormat for JsonRecords {
    fn whole_records(&self, bytes: &[u8]) -> usize {
        if self.in_array {
            let within = structure(bytes).take_while(|&(_, depth)| depth >= 0);
            let commas = within.filter(|&(at, depth)| depth == 0 && bytes[at] == b',');
            return commas.last().map_or(0, |(at, _)| at + 1);
        }
        // Within a record, a comma, a colon or a bracket would stand before a line that opens a value.
        let starts_record = |&at: &usize| {
            matches!(bytes[at..].trim_ascii_start(), [b'{' | b'[', ..])
                && !matches!(bytes[..at].trim_ascii_end(), [] | [.., b',' | b':' | b'['])
        };
        let mut line_ends = memchr::memrchr_iter(b'\n', bytes);
        line_ends.find(starts_record).map_or(0, |at| at + 1)
    }

    fn split(&self, block: RawBlock, options: &ReadOptions) -> Result<CellBlock, ReadError> {
        let (mut line, is_last, mut text) = (block.line, block.is_last, block.into_text()?);
        let mut cells = JsonCells {
            names: self.names.to_vec(),
            indexes: HashMap::new(),
            block: CellBlock {
                columns: vec![Vec::new(); self.names.len()],
                ..CellBlock::default()
            },
        };
        let (mut scanner, mut counted, mut is_open) = (JsonScanner::new(&text), 0, self.in_array);
        while scanner.peek().is_some() {
            let start = scanner.at;
            line += count_lines(&text.as_bytes()[counted..start]);
            counted = start;
            let read = match self.in_array {
                // Arrays may follow each other, as when several results were written to one file.
                true if scanner.eat(if is_open { b']' } else { b'[' }) => {
                    is_open = !is_open;
                    Ok(())
                }
                true if !is_open => Err("nothing after the array"),
                _ => self.read_record(&mut scanner, &mut cells, line),
            };
            let Err(expected) = read else { continue };
            cells.drop_open_row();
            if !options.ignore_errors {
                return Err(broken(scanner, start, line, expected));
            }
            cells.block.broken.add(line);
            scanner.at = start + self.broken_length(&text.as_bytes()[start..]);
        }
        if is_open && is_last {
            line += count_lines(text.as_bytes()[counted..].trim_ascii_end());
            if !options.ignore_errors {
                return Err(ReadError::Other(format!(
                    "it ends on line {line}, before its array is closed"
                )));
            }
        }
        text.push_str(&cells.block.text);
        let names = cells.names.into();
        Ok(CellBlock {
            text,
            names,
            ..cells.block
        })
    }
}

impl JsonRecords {
    fn read_record(
        &self,
        scanner: &mut JsonScanner,
        cells: &mut JsonCells,
        line: u64,
    ) -> Result<(), Expected> {
        let mut next = 0;
        match (scanner.peek(), self.names.len()) {
            (Some(b'{'), 0) => scanner.items(|member| {
                let column = cells.column(&member.key()?, next);
                next = column + 1;
                cells.read_value(member, column)
            })?,
            (Some(b'['), width @ 1..) => {
                const SAME_WIDTH: Expected = "as many values as the first row has";
                scanner.items(|element| {
                    next += 1;
                    (next <= width).then_some(()).ok_or(SAME_WIDTH)?;
                    cells.read_value(element, next - 1)
                })?;
                if next < width {
                    scanner.at -= 1;
                    return Err(SAME_WIDTH);
                }
            }
            // An array of bare values is a single column.
            (Some(first), 0)
                if self.in_array
                    && first != b'['
                    && cells.names.iter().all(|name| name == "column_1") =>
            {
                let column = cells.column("column_1", 0);
                cells.read_value(scanner, column)?;
            }
            (_, 0) => return Err("an object"),
            _ => return Err("an array"),
        }
        if !scanner.eat(b',') && self.in_array && !matches!(scanner.peek(), None | Some(b']')) {
            return Err("a comma or ']'");
        }
        cells.close_row(line);
        Ok(())
    }

    /// How much of `bytes`, which start with a broken record, is left out.
    fn broken_length(&self, bytes: &[u8]) -> usize {
        let is_end = |&(at, depth): &(usize, isize)| depth < 0 || (depth == 0 && bytes[at] == b',');
        let end = match self.in_array {
            true => structure(bytes)
                .find(is_end)
                .map(|(at, depth)| at + usize::from(depth == 0)),
            false => memchr::memchr(b'\n', bytes),
        };
        end.unwrap_or(bytes.len()).max(1)
    }
}

/// The error for a record that starts at `start` on `line`, and is broken at the scanner's place.
fn broken(mut scanner: JsonScanner, start: usize, line: u64, expected: Expected) -> ReadError {
    scanner.peek();
    let (before, rest) = scanner.text.split_at(scanner.at);
    let here = line + count_lines(&before.as_bytes()[start..]);
    let found = match rest.lines().next() {
        None => "the end of the record".to_owned(),
        Some(rest) if here == line => format!("'{rest:.30}'"),
        Some(rest) => format!("'{rest:.30}' on line {here}"),
    };
    ReadError::Other(format!(
        "the JSON record on line {line} is broken: expected {expected}, found {found}"
    ))
}

/// A block that is being filled. Its text has only the strings that had escapes, and goes after that of the records.
struct JsonCells {
    names: Vec<String>,
    indexes: HashMap<String, usize>,
    block: CellBlock,
}

impl JsonCells {
    /// The index of the column for `key`. Records mostly list their keys in one order, so it is `likely` known.
    #[inline]
    fn column(&mut self, key: &str, likely: usize) -> usize {
        if self.names.get(likely).is_some_and(|name| name == key) {
            return likely;
        }
        self.indexes.get(key).copied().unwrap_or_else(|| {
            self.indexes.insert(key.to_owned(), self.names.len());
            self.names.push(key.to_owned());
            self.block
                .columns
                .push(vec![CellSpan::default(); self.block.rows()]);
            self.names.len() - 1
        })
    }

    #[inline]
    fn read_value(&mut self, scanner: &mut JsonScanner, column: usize) -> Result<(), Expected> {
        let (kind, text) = scanner.value()?;
        let (start, end) = (scanner.at - text.len(), scanner.at);
        let span = match kind {
            CellKind::Field if text == "null" => CellSpan::default(),
            CellKind::String => match unquoted(text).inspect_err(|_| scanner.at = start)? {
                Cow::Borrowed(_) => CellSpan::new(start + 1, end - 1, kind),
                Cow::Owned(text) => {
                    let start = scanner.text.len() + self.block.text.len();
                    self.block.text.push_str(&text);
                    CellSpan::new(start, start + text.len(), kind)
                }
            },
            CellKind::Nested if serde_json::from_str::<&RawValue>(text).is_err() => {
                scanner.at = start;
                return Err("valid JSON within this value");
            }
            _ => CellSpan::new(start, end, kind),
        };
        // Of two values for one key, the last counts.
        let rows = self.block.rows();
        self.block.columns[column].truncate(rows);
        self.block.columns[column].push(span);
        Ok(())
    }

    fn close_row(&mut self, line: u64) {
        self.block.lines.push(line);
        let rows = self.block.rows();
        for column in &mut self.block.columns {
            column.resize(rows, CellSpan::default());
        }
    }

    fn drop_open_row(&mut self) {
        let rows = self.block.rows();
        self.block
            .columns
            .iter_mut()
            .for_each(|column| column.truncate(rows));
    }
}
