//! Works out how delimited text is written and what its columns hold. Pure: bytes in, a [`Survey`] out.
//!
//! Types come from every row, never from a sample alone. The start of each file proposes them, a
//! quick parallel pass ([`plain`]) confirms them, and only if it cannot is everything read with care.

mod arrays;
mod column;
mod dates;
mod encoding;
mod judge;
mod layout;
mod numbers;
mod options;
mod plain;
mod plain_fields;
mod records;
mod rows;
mod sample;

use std::io::{self, Read};

pub use arrays::array;
pub use column::Kind;
use column::{Place, Tally};
pub use layout::Layout;
pub use options::Options;
pub use records::{Fault, Record};
pub use rows::Rows;

/// Bytes from which a file's layout is judged.
const HEAD_BYTES: u64 = 1 << 20;
/// Rows of each file that propose the types.
pub const HEAD_ROWS: usize = 1000;

/// Bytes that can be read more than once.
pub trait Source: Sync {
    /// For messages.
    fn name(&self) -> &str;

    fn read(&self) -> io::Result<Box<dyn Read + Send + '_>>;

    /// The length, if [`Source::read_from`] works.
    fn seekable_length(&self) -> Option<u64>;

    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send + '_>>;
}

impl Source for Vec<u8> {
    fn name(&self) -> &str {
        "bytes"
    }

    fn read(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        self.read_from(0)
    }

    fn seekable_length(&self) -> Option<u64> {
        Some(self.len() as u64)
    }

    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(Box::new(self.get(offset as usize..).unwrap_or_default()))
    }
}

/// What some files hold. The columns are those of the first.
#[derive(Debug)]
pub struct Survey {
    /// One for each file.
    pub layouts: Vec<Layout>,
    /// For each file, the field in which each column stands.
    pub positions: Vec<Vec<usize>>,
    pub kinds: Vec<Kind>,
    /// Whether Arrow's reader, started at any line, reads the same values.
    pub is_plain: bool,
    /// What was assumed or left out, for the user.
    pub notes: Vec<String>,
}

/// Surveys `sources`, of which there is at least one. Advice calls them `pattern`.
pub fn survey(
    sources: &[&dyn Source],
    options: &Options,
    pattern: &str,
    threads: usize,
) -> Result<Survey, String> {
    let layout =
        |source: &&dyn Source| layout_of(*source, options).map_err(|fault| blame(*source, &fault));
    let mut layouts = sources.iter().map(layout).collect::<Result<Vec<_>, _>>()?;
    let is_plain = |survey: &Survey| plain::confirm(sources, survey, options, threads);
    let mut proposed = None;
    let mut limit = HEAD_ROWS;
    loop {
        let mut survey = match tally(sources, &layouts, options, pattern, limit) {
            Ok(survey) => survey,
            Err((index, Fault::NotUtf8(_)))
                if options.encoding.is_none() && layouts[index].encoding.is_none() =>
            {
                let source = sources[index];
                let guessed = encoding::guess(source)
                    .and_then(|guess| layout_in(source, Some(guess), options));
                layouts[index] = guessed.map_err(|fault| blame(source, &fault))?;
                continue;
            }
            Err((index, fault)) => return Err(blame(sources[index], &fault)),
        };
        if options.head_only
            && !survey
                .kinds
                .iter()
                .any(|kind| matches!(kind, Kind::Unsettled { .. }))
        {
            return Ok(survey);
        }
        survey.is_plain = proposed.as_ref() != Some(&survey.kinds) && is_plain(&survey);
        if survey.is_plain || limit == usize::MAX {
            return Ok(survey);
        }
        (proposed, limit) = (Some(survey.kinds), usize::MAX);
    }
}

/// The layout that the start of `source` shows.
pub fn layout_of(source: &dyn Source, options: &Options) -> Result<Layout, Fault> {
    let encoding = options.encoding.or(encoding::marked(source)?);
    match layout_in(source, encoding, options) {
        Err(Fault::NotUtf8(_)) if encoding.is_none() => {
            layout_in(source, Some(encoding::guess(source)?), options)
        }
        other => other,
    }
}

fn layout_in(
    source: &dyn Source,
    encoding: Option<&'static encoding_rs::Encoding>,
    options: &Options,
) -> Result<Layout, Fault> {
    let mut head = Vec::new();
    encoding::decode(source.read()?, encoding)
        .take(HEAD_BYTES)
        .read_to_end(&mut head)?;
    if head.len() as u64 == HEAD_BYTES {
        head.truncate(memchr::memrchr2(b'\n', b'\r', &head).unwrap_or(head.len()));
    }
    Ok(Layout {
        encoding,
        ..Layout::detect(&head, options)?
    })
}

fn blame(source: &dyn Source, fault: &Fault) -> String {
    format!("'{}': {fault}", source.name())
}

/// Reads `limit` rows of each file. An error comes with the index of its file.
fn tally(
    sources: &[&dyn Source],
    layouts: &[Layout],
    options: &Options,
    pattern: &str,
    limit: usize,
) -> Result<Survey, (usize, Fault)> {
    let names = &layouts[0].names;
    if let Some(unknown) = options
        .text
        .iter()
        .find(|name| layouts[0].position(name).is_none())
    {
        return Err((
            0,
            Fault::Other(format!("there is no column {unknown} to read as text")),
        ));
    }
    let mut tallies = vec![Tally::default(); names.len()];
    let (mut positions, mut notes) = (Vec::new(), Vec::new());
    for (index, (source, layout)) in sources.iter().zip(layouts).enumerate() {
        let mut read = || {
            let fields = layout.positions_of(names, sources[0].name())?;
            let mut rows = Rows::new(source.read()?, layout, options);
            let (mut record, mut count) = (Record::default(), 0);
            while count < limit && rows.read(&mut record)? {
                let place = Place {
                    file: source.name(),
                    line: record.line,
                };
                for (tally, &field) in tallies.iter_mut().zip(&fields) {
                    tally.add(record.field(field), place, options);
                }
                count += 1;
            }
            let remarks = layout.remarks(options).into_iter().chain(rows.remarks());
            notes.extend(remarks.map(|remark| format!("'{}': {remark}", source.name())));
            Ok(fields)
        };
        positions.push(read().map_err(|fault| (index, fault))?);
    }
    // Notes on columns matter more, so they come first.
    let mut about_columns = Vec::new();
    let kinds = judge::settle(&tallies, &layouts[0], options, pattern, &mut about_columns);
    notes.splice(..0, about_columns);
    Ok(Survey {
        layouts: layouts.to_vec(),
        positions,
        kinds,
        is_plain: false,
        notes,
    })
}
