//! Waits for the first rows of a feed, and finds its layout and types in them.

use std::sync::Arc;
use std::time::Instant;

use arrow::datatypes::{DataType, TimeUnit};

use super::bytes::POLL;
use super::lines::{FeedPause, FeedText};
use crate::files::cancel::Cancellation;
use crate::files::cells::{
    ColumnStats, ColumnType, DecimalMark, HeldKind, InferredColumn, ReadOptions, TypeInference,
    is_typed, position_of,
};
use crate::files::csv;
use crate::files::json::{JsonLayout, starts_as_json};
use crate::files::text::{
    HEAD_ROWS, RawBlock, ReadError, ReadResources, RecordFormat, TextFile, TextLoader, TextSource,
    count_lines,
};

/// After so many lines that make no table, the feed is given up.
const MOST_TITLES: u64 = 200;

/// How the rows of a feed are written.
#[derive(Clone, Debug)]
pub struct FeedLayout {
    pub format: Arc<dyn RecordFormat>,
    pub is_json: bool,
    pub columns: Vec<InferredColumn>,
    /// For each column, whether its type is a guess that no note has been given on.
    pub is_guessed: Vec<bool>,
    /// The index of the `order_by` column.
    pub key: usize,
    pub notes: Vec<String>,
    /// The length of the text above the first row.
    pub offset: usize,
}

pub fn wait_for_layout(
    text: &mut FeedText,
    options: &ReadOptions,
    cancellation: &Cancellation,
) -> Result<FeedLayout, ReadError> {
    loop {
        cancellation.check()?;
        if !text.receive(POLL)? {
            continue;
        }
        // Rows that come in one burst all have a say in the types.
        let burst = Instant::now();
        while text.pause == FeedPause::Waiting
            && count_lines(&text.pending) <= HEAD_ROWS as u64
            && burst.elapsed() < 2 * POLL
        {
            text.receive(POLL)?;
        }
        let head = &text.pending[..text.whole_lines()];
        let is_final = text.pause == FeedPause::Closed
            || count_lines(head) > MOST_TITLES + options.skip.unwrap_or(0);
        match layout_of(head, options, cancellation, is_final) {
            Ok(Some(layout)) => return Ok(layout),
            // A title may have come so far, or half of a quoted field.
            Err(ReadError::Unclosed(_)) | Ok(None) if !is_final => {}
            Err(error) => return Err(error),
            Ok(None) => return Err(ReadError::Other("it has no header and no rows".into())),
        }
        if text.pause != FeedPause::Waiting {
            text.restart();
        }
    }
}

/// `None` if `head` does not have a row yet.
fn layout_of(
    head: &[u8],
    options: &ReadOptions,
    cancellation: &Cancellation,
    is_final: bool,
) -> Result<Option<FeedLayout>, ReadError> {
    let source = TextSource::Memory(options.pattern.clone(), head.into());
    let is_json = starts_as_json(head);
    let (file, names, delimiter) = if is_json {
        let (bytes, line, is_last) = (head.to_vec(), 1, false);
        let layout = JsonLayout::of(
            &RawBlock {
                bytes,
                line,
                is_last,
            }
            .into_text()?,
            true,
            options,
        )?;
        if layout.records.in_array {
            return Err(ReadError::Other(
                "a feed of JSON has one record a line, and is no array".into(),
            ));
        }
        let names = layout.records.names.to_vec();
        let file = TextFile {
            source,
            encoding: None,
            bytes: layout.bytes.start as u64..u64::MAX,
            line: 1 + count_lines(&head[..layout.bytes.start]),
            format: Arc::new(layout.records),
            notes: layout.notes,
        };
        (file, names, None)
    } else {
        let layout = match csv::layout_of_text(head, options) {
            // Nothing but blank or skipped lines has come.
            Err(ReadError::Other(_)) => return Ok(None),
            layout => layout?,
        };
        let mut file = csv::text_file(source, None, &layout, options);
        // The head may end within a quoted field.
        if let open @ [.., b'\n' | b'\r'] = &head[layout.offset..] {
            file.bytes.end = (layout.offset + layout.whole_records(open)) as u64;
        }
        (file, layout.names.to_vec(), Some(layout.dialect.delimiter))
    };
    let wanted = options.order_by.as_deref().unwrap_or_default();
    // Until the key has a name, what has come may be titles. Two lines that end in numbers are rows.
    if !is_final
        && !is_json
        && position_of(&names, wanted).is_none()
        && !ends_with_rows(head, delimiter)
    {
        return Ok(None);
    }
    let resources = ReadResources {
        threads: 1,
        room: 0,
        cancellation: cancellation.clone(),
    };
    // A broken row is reported when its turn comes, after the results of those before it.
    let lenient = ReadOptions {
        ignore_errors: true,
        ..options.clone()
    };
    let inference = TypeInference {
        delimiter,
        options: &lenient,
    };
    let loader = TextLoader::new(vec![file.clone()], names, inference, &resources)
        .map_err(|(_, error)| error)?;
    let (mut columns, stats) = (loader.columns.clone(), loader.stats());
    let names = Vec::from_iter(columns.iter().map(|column| column.name.clone()));
    let key = position_of(&names, wanted).ok_or_else(|| {
        ReadError::Other(format!(
            "there is no column {wanted} to order by: the columns are {}",
            names.join(", ")
        ))
    })?;
    // Units and tickers under the names are told from data only by the rows below them.
    let has_key = stats[key].number_like + stats[key].date_like + stats[key].periods.fits[0] > 0;
    if !is_final && !has_key && (stats[key].values == 0 || !ends_with_rows(head, delimiter)) {
        return Ok(None);
    }
    let mut is_guessed = Vec::new();
    for (index, (column, stats)) in columns.iter_mut().zip(stats).enumerate() {
        let is_given = options
            .types
            .iter()
            .any(|(name, _)| position_of(&names, name) == Some(index));
        if options.ignore_errors && !is_given {
            without_strays(column, stats);
        }
        match (is_given || options.all_text, index == key) {
            // A later time may be cut to the microseconds of a TIMESTAMP that the user has named.
            (true, _) => column.is_settled = false,
            (false, true) => as_key(column, stats),
            (false, false) => as_double(column, stats, options),
        }
        let has_shown_numbers = column.column_type == ColumnType::Text && stats.number_like > 0;
        is_guessed
            .push(!(is_given || options.all_text || has_shown_numbers) && column.note.is_none());
    }
    Ok(Some(FeedLayout {
        is_json,
        columns,
        is_guessed,
        key,
        notes: file.guesses(options),
        offset: file.bytes.start as usize,
        format: file.format,
    }))
}

fn ends_with_rows(head: &[u8], delimiter: Option<u8>) -> bool {
    let text = String::from_utf8_lossy(head);
    let is_row = |line: &&str| {
        !line.starts_with('#')
            && line
                .split([delimiter.map_or(',', char::from), ':', '}'])
                .any(is_typed)
    };
    text.lines().rev().take(2).filter(is_row).count() == 2
}

/// Gives a column the type of most of its cells. Rows with the others are then left out as broken.
fn without_strays(column: &mut InferredColumn, stats: &ColumnStats) {
    let (mark, are_mixed) = (
        stats.numbers.best(),
        matches!(column.holds, Some((HeldKind::Mixed, _))),
    );
    column.column_type = match &column.column_type {
        _ if are_mixed && 2 * stats.numbers.fits[mark] >= stats.values => {
            stats.number(DecimalMark::BOTH[mark])
        }
        ColumnType::Ambiguous { likely, .. }
            if stats.dates.misfit().is_some() && stats.dates.fits[0] == stats.dates.fits[1] =>
        {
            column.is_proven = false;
            likely.as_ref().clone()
        }
        _ => return,
    };
    (column.note, column.holds) = (None, None);
}

/// A key is measured, so periods become dates and times of day times.
fn as_key(column: &mut InferredColumn, stats: &ColumnStats) {
    let is_all = |count: usize| count == stats.values && count > 0;
    column.column_type = match &column.column_type {
        ColumnType::Empty => ColumnType::Integer(DecimalMark::Point),
        ColumnType::Text if is_all(stats.periods.fits[0]) => ColumnType::Period,
        ColumnType::Text if is_all(stats.times_of_day) => {
            ColumnType::Cast(DataType::Time64(TimeUnit::Nanosecond))
        }
        _ => return,
    };
    (column.note, column.holds) = (None, None);
}

/// The first rows may have whole numbers, or none, where later ones have fractions.
fn as_double(column: &mut InferredColumn, stats: &ColumnStats, options: &ReadOptions) {
    let mark = match column.column_type {
        ColumnType::Integer(mark) | ColumnType::Unsigned(mark) | ColumnType::Wide(mark) => mark,
        ColumnType::Empty => options.decimal.unwrap_or(DecimalMark::Point),
        ColumnType::Text => {
            column.is_proven = true;
            return;
        }
        _ => return,
    };
    column.is_proven &= stats.values > 0;
    (column.column_type, column.holds) = (ColumnType::Float(mark), None);
    if stats.exceeds_doubles() {
        let call = options.call_with_type(&column.name, "BIGINT");
        column.note = Some(format!(
            "column {} is read as DOUBLE, which rounds its long numbers; {call} keeps them",
            column.name
        ));
    }
}
