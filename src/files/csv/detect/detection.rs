//! Runs the passes of detection over the files of one table.

use super::column_stats::{CellLocation, ColumnStats};
use super::column_type::ColumnType;
use super::error::CsvError;
use super::find_layout::{layout_in, layout_of};
use super::layout::CsvLayout;
use super::options::ReadCsvOptions;
use super::records::CsvRecord;
use super::rows::RowReader;
use super::source::ByteSource;
use super::{encoding, plain_check, type_inference};

/// The rows at the top of each file that propose the types.
pub const HEAD_ROWS: usize = 1000;

/// What was detected in the files of one table. The first file gives the names and order of the columns.
#[derive(Debug)]
pub struct Detection {
    /// One for each file.
    pub layouts: Vec<CsvLayout>,
    /// `positions[file][column]` is the index of that column among the fields of that file.
    pub positions: Vec<Vec<usize>>,
    pub types: Vec<ColumnType>,
    /// Whether Arrow's reader, started at any line, reads the same values.
    pub is_plain: bool,
    /// What was assumed or left out, for the user.
    pub notes: Vec<String>,
}

/// Examines `sources`, of which there is at least one. Messages that suggest a call of `read_csv`
/// name the files as `pattern`.
pub fn detect(
    sources: &[&dyn ByteSource],
    options: &ReadCsvOptions,
    pattern: &str,
    threads: usize,
) -> Result<Detection, String> {
    let layout = |source: &&dyn ByteSource| {
        layout_of(*source, options).map_err(|error| in_file(*source, &error))
    };
    let mut layouts = sources.iter().map(layout).collect::<Result<Vec<_>, _>>()?;
    let is_plain = |detection: &Detection| {
        let Detection {
            layouts,
            positions,
            types,
            ..
        } = detection;
        plain_check::are_plain(sources, layouts, positions, types, options, threads)
    };
    let mut proposed = None;
    let mut limit = HEAD_ROWS;
    loop {
        let mut detection = match read_rows(sources, &layouts, options, pattern, limit) {
            Ok(detection) => detection,
            Err((index, CsvError::NotUtf8(_)))
                if options.encoding.is_none() && layouts[index].encoding.is_none() =>
            {
                let source = sources[index];
                let guessed = encoding::guess(source)
                    .and_then(|guess| layout_in(source, Some(guess), options));
                layouts[index] = guessed.map_err(|error| in_file(source, &error))?;
                continue;
            }
            Err((index, error)) => return Err(in_file(sources[index], &error)),
        };
        if options.head_only
            && !detection
                .types
                .iter()
                .any(|column_type| matches!(column_type, ColumnType::Ambiguous { .. }))
        {
            return Ok(detection);
        }
        detection.is_plain = proposed.as_ref() != Some(&detection.types) && is_plain(&detection);
        if detection.is_plain || limit == usize::MAX {
            return Ok(detection);
        }
        (proposed, limit) = (Some(detection.types), usize::MAX);
    }
}

fn in_file(source: &dyn ByteSource, error: &CsvError) -> String {
    format!("'{}': {error}", source.name())
}

/// Infers the types from the first `limit` rows of each file. An error comes with the index of its file.
fn read_rows(
    sources: &[&dyn ByteSource],
    layouts: &[CsvLayout],
    options: &ReadCsvOptions,
    pattern: &str,
    limit: usize,
) -> Result<Detection, (usize, CsvError)> {
    let names = &layouts[0].names;
    if let Some(unknown) = options
        .text
        .iter()
        .find(|name| layouts[0].position(name).is_none())
    {
        return Err((
            0,
            CsvError::Other(format!("there is no column {unknown} to read as text")),
        ));
    }
    let mut columns = vec![ColumnStats::default(); names.len()];
    let (mut positions, mut notes) = (Vec::new(), Vec::new());
    for (index, (source, layout)) in sources.iter().zip(layouts).enumerate() {
        let mut read = || {
            let fields = layout.positions_of(names, sources[0].name())?;
            let mut rows = RowReader::new(source.read()?, layout, options);
            let (mut record, mut count) = (CsvRecord::default(), 0);
            while count < limit && rows.read(&mut record)? {
                let place = CellLocation {
                    file: source.name(),
                    line: record.line,
                };
                for (stats, &field) in columns.iter_mut().zip(&fields) {
                    stats.add(record.field(field), place, options);
                }
                count += 1;
            }
            let own = layout.notes(options).into_iter().chain(rows.notes());
            notes.extend(own.map(|note| format!("'{}': {note}", source.name())));
            Ok(fields)
        };
        positions.push(read().map_err(|error| (index, error))?);
    }
    // Notes on columns matter more, so they come first.
    let mut about_columns = Vec::new();
    let types = type_inference::infer(&columns, &layouts[0], options, pattern, &mut about_columns);
    notes.splice(..0, about_columns);
    Ok(Detection {
        layouts: layouts.to_vec(),
        positions,
        types,
        is_plain: false,
        notes,
    })
}
