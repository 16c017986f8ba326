//! Finds where the records are in a JSON file, and the names of their fields if they are arrays.

use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::records::JsonRecords;
use super::scanner::{JsonScanner, unquoted};
use crate::files::cells::{CellKind, ReadOptions, is_typed};
use crate::files::conventions::distinct_names;
use crate::files::text::{RawBlock, ReadError, TextFile, TextSource, count_lines, encoding};

/// The bytes that are read at first. An object that may be a wrapper is read to its end.
const HEAD_BYTES: u64 = 1 << 20;
/// How deep in a wrapper the records may be.
const MOST_LEVELS: usize = 8;

/// Whether text that starts so is JSON, and not a CSV file with a header such as `[time],[x]`.
pub fn starts_as_json(head: &[u8]) -> bool {
    let (first, rest) = head.trim_ascii_start().split_first().unwrap_or((&0, &[]));
    matches!(
        (first, rest.trim_ascii_start()),
        (b'{', [b'"' | b'}', ..]) | (b'[', [b'{' | b'[' | b']' | b'"', ..])
    )
}

pub struct JsonLayout {
    pub records: JsonRecords,
    pub bytes: Range<usize>,
    pub notes: Vec<String>,
}

/// The file, and the names of its columns if its records do not have them.
pub fn text_file(
    source: TextSource,
    encoding: Option<&'static Encoding>,
    options: &ReadOptions,
) -> Result<(TextFile, Vec<String>), ReadError> {
    let mut reader = encoding::decode(source.read()?, encoding);
    let name = source.name().to_lowercase();
    let is_lines = Path::new(&name).file_name().is_some_and(|name| {
        name.to_string_lossy()
            .split('.')
            .skip(1)
            .any(|ending| ["jsonl", "ndjson"].contains(&ending))
    });
    let mut bytes = Vec::new();
    loop {
        let wanted = HEAD_BYTES.max(3 * bytes.len() as u64);
        let is_whole = ((&mut reader).take(wanted).read_to_end(&mut bytes)? as u64) < wanted;
        // The head may end within a character.
        let last = bytes.iter().rposition(u8::is_ascii).filter(|_| !is_whole);
        let head = RawBlock {
            bytes: bytes[..last.unwrap_or(bytes.len())].to_vec(),
            line: 1,
            is_last: is_whole,
        };
        let head = head.into_text()?;
        let mut first = JsonScanner::new(&head);
        let may_be_wrapper = match first.peek() {
            Some(b'{') => !is_lines,
            Some(_) => after_metadata(first).is_some(),
            None => true,
        };
        if may_be_wrapper && !is_whole && (first.value().is_err() || first.peek().is_none()) {
            continue;
        }
        let layout = JsonLayout::of(&head, is_lines, options)?;
        let names = layout.records.names.to_vec();
        let file = TextFile {
            source,
            encoding,
            bytes: layout.bytes.start as u64..layout.bytes.end as u64,
            line: 1 + count_lines(&bytes[..layout.bytes.start]),
            format: Arc::new(layout.records),
            notes: layout.notes,
        };
        return Ok((file, names));
    }
}

impl JsonLayout {
    /// If the file `is_lines` by its name, a lone object on one line is a record and not a wrapper.
    pub fn of(head: &str, is_lines: bool, options: &ReadOptions) -> Result<Self, ReadError> {
        let mut start = JsonScanner::new(head);
        let opening = start
            .peek()
            .ok_or_else(|| ReadError::Other("the file is empty".into()))?;
        let mut after = start;
        let first = after.value().ok().map(|(_, text)| text);
        let is_alone = after.peek().is_none() || first.is_none();
        let mut layout = Self {
            records: JsonRecords::default(),
            bytes: 0..usize::MAX,
            notes: Vec::new(),
        };
        let mut names = None;
        let is_line = is_lines && first.is_some_and(|text| !text.contains('\n'));
        let mut inside = JsonScanner {
            at: start.at + 1,
            ..start
        };
        if let Some(mut array) = after_metadata(start)
            && let (from, Ok(_)) = (array.at + 1, array.value())
            && let (to, true) = (array.at, array.eat(b']') && is_alone)
        {
            (layout.records.in_array, layout.bytes) = (true, from..to);
        } else if opening == b'['
            && (matches!(inside.peek(), Some(b'{' | b'[')) || (is_alone && !is_line))
        {
            (layout.records.in_array, layout.bytes.start) = (true, start.at + 1);
        } else if opening == b'{'
            && is_alone
            && first.is_some()
            && (!is_line || options.records.is_some())
        {
            names = layout.unwrap(start, options)?;
        }
        layout.name_columns(head, names, options);
        Ok(layout)
    }

    /// Points at the array of records in the object at `start`, if there is just one. Returns the
    /// names of its columns, if they stand beside it.
    fn unwrap(
        &mut self,
        start: JsonScanner,
        options: &ReadOptions,
    ) -> Result<Option<Vec<String>>, ReadError> {
        let (mut objects, mut found) = (vec![(String::new(), start)], Vec::new());
        for _ in 0..MOST_LEVELS {
            for (path, object) in std::mem::take(&mut objects) {
                let members = members(object);
                for (key, value) in &members {
                    let (path, mut inside) = (format!("{path}{key}"), *value);
                    if inside.eat(b'{') {
                        objects.push((path + ".", *value));
                    } else if inside.eat(b'[')
                        && (matches!(inside.peek(), Some(b'{' | b'[')) || options.records.is_some())
                    {
                        let is_names = |key: &str| {
                            ["columns", "column_names", "fields", "headers"].contains(&key)
                        };
                        let names = members.iter().find(|(key, _)| is_names(key));
                        found.push((path, *value, names.and_then(|(_, list)| strings(*list))));
                    }
                }
            }
            if !found.is_empty() && options.records.is_none() {
                break;
            }
        }
        let paths = Vec::from_iter(found.iter().map(|(path, ..)| path.as_str())).join(", ");
        if let Some(wanted) = &options.records {
            found.retain(|(path, ..)| path == wanted);
            if found.is_empty() {
                return Err(ReadError::Other(format!(
                    "there is no array {wanted}: the arrays are {paths}"
                )));
            }
        }
        match found.as_mut_slice() {
            [(_, array, names)] => {
                let start = array.at + 1;
                let _ = array.value();
                (self.records.in_array, self.bytes) = (true, start..array.at);
                return Ok(names.take());
            }
            [(first, ..), ..] => self.notes.push(format!(
                "it has several arrays of records ({paths}), and is read as one row; {} picks one",
                options.call_with("records", first)
            )),
            [] => {}
        }
        Ok(None)
    }

    /// Records that are arrays are named by `given`, or by a first record of words, or by number.
    fn name_columns(&mut self, head: &str, given: Option<Vec<String>>, options: &ReadOptions) {
        let mut first = JsonScanner {
            text: head,
            at: self.bytes.start,
        };
        if first.peek() != Some(b'[') {
            return;
        }
        let (words, mut width) = (strings(first), 0);
        let _ = first.items(|item| item.value().map(|_| width += 1));
        let is_header = |words: &Vec<String>| {
            options
                .header
                .unwrap_or(given.is_none() && !words.iter().any(|word| is_typed(word)))
        };
        let header = words.filter(is_header);
        if header.is_some() {
            first.eat(b',');
            self.bytes.start = first.at;
        }
        let mut names = header.or(given).unwrap_or_default();
        names.resize(width.max(names.len()), String::new());
        let named = names
            .into_iter()
            .zip(1..)
            .map(|(name, number)| match name.trim() {
                "" => format!("column_{number}"),
                name => name.to_owned(),
            });
        self.records.names = distinct_names(named).into();
    }
}

/// Where the array is in `[{...}, [...]]`, as the World Bank puts its records after their metadata.
fn after_metadata(mut list: JsonScanner<'_>) -> Option<JsonScanner<'_>> {
    let has_object = list.eat(b'[') && list.peek() == Some(b'{') && list.value().is_ok();
    (has_object && list.eat(b',') && list.peek() == Some(b'[')).then_some(list)
}

/// The key of each member of an object, with a scanner at its value.
fn members(mut object: JsonScanner<'_>) -> Vec<(String, JsonScanner<'_>)> {
    let mut members = Vec::new();
    let walked = object.items(|member| {
        let key = member.key()?.into_owned();
        member.peek();
        members.push((key, *member));
        member.value().map(drop)
    });
    // A broken object is left to be read as a record, which reports its line.
    walked.map_or(Vec::new(), |()| members)
}

/// The elements of an array, if all are strings.
fn strings(mut array: JsonScanner) -> Option<Vec<String>> {
    let mut strings = Vec::new();
    array.peek().filter(|&byte| byte == b'[')?;
    let walked = array.items(|item| match item.value()? {
        (CellKind::String, text) => unquoted(text).map(|text| strings.push(text.into_owned())),
        _ => Err("a string"),
    });
    walked.ok().map(|()| strings)
}
