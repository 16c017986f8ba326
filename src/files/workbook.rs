//! A sheet of an Excel workbook, written out as CSV so that titles, headers and types are found as there.
//! Each line of the text is the sheet's row of that number.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::BufReader;

use calamine::{Data, Dimensions, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use chrono::NaiveTime;

use super::cancel::Cancellation;
use super::cells::{DecimalMark, ReadOptions};
use super::csv::layout_of_text;
use super::input_file::InputFile;
use super::text::ReadError;

/// A cell's row and column, from 0, and its text in CSV.
type SheetCell = ((u32, u32), String);

/// The CSV of the sheet that `options` name, or else of the first; and a note if there are others.
pub fn sheet_as_csv(
    file: &InputFile,
    options: &ReadOptions,
    cancellation: &Cancellation,
) -> Result<(Vec<u8>, Option<String>), ReadError> {
    let unreadable = |error| {
        ReadError::Other(format!(
            "this cannot be read as a workbook (.xlsx): {error}"
        ))
    };
    let mut workbook = Xlsx::new(BufReader::new(File::open(&file.path)?)).map_err(unreadable)?;
    let sheets = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let sheets =
        sheets.filter(|sheet| sheet.visible == SheetVisible::Visible || options.sheet.is_some());
    let sheets = Vec::from_iter(sheets.map(|sheet| sheet.name.clone()));
    let listed = format!("the sheets are {}", sheets.join(", "));
    let name = match &options.sheet {
        Some(wanted) => sheets
            .iter()
            .find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase()),
        None => sheets.first(),
    };
    let name = name.ok_or_else(|| {
        ReadError::Other(format!(
            "there is no sheet {}: {listed}",
            options.sheet.as_deref().unwrap_or("of cells")
        ))
    })?;

    // Cell by cell, since one cell far from the others would make a grid of them too large to hold.
    let mut reader = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    let mut cells = Vec::new();
    while let Some(cell) = reader.next_cell().map_err(unreadable)? {
        cancellation.check()?;
        let text = field(cell.get_value().clone().into(), options.decimal);
        cells.extend((!text.is_empty()).then(|| (cell.get_position(), text)));
    }
    drop(reader);
    let pick = format!(
        "{listed}, and {} picks one",
        options.call_with("sheet", sheets.last().unwrap_or(name))
    );
    if cells.is_empty() {
        return Err(ReadError::Other(format!("sheet {name} is empty: {pick}")));
    }
    put_in_order(&mut cells);

    // A column that has nothing from the header down is a margin, whatever titles stand in it.
    let head = &cells[..cells.len().min(20_000)];
    let layout = layout_of_text(&csv(head, 0)?, options)?;
    let merged = workbook
        .merge_cells_by_sheet_name(name)
        .map_err(unreadable)?;
    fill_merged(&mut cells, merged, layout.first_line - 1);
    let text = match layout
        .below_title
        .map(|line| (line, csv(&cells, line as u32 - 1)))
    {
        Some((line, Ok(text)))
            if layout_of_text(&text, options)?
                .below_title
                .is_none_or(|own| own == line) =>
        {
            text
        }
        _ => csv(&cells, 0)?,
    };
    let has_others = sheets.len() > 1 && options.sheet.is_none();
    Ok((
        text,
        has_others.then(|| format!("sheet {name} is read; {pick}")),
    ))
}

/// A cell that is merged down over several rows is stored in the first alone. From row `top` on, this
/// gives it to the others too, unless they are blank. `cells` are in order, and stay so.
fn fill_merged(cells: &mut Vec<SheetCell>, mut merged: Vec<Dimensions>, top: u64) {
    let mut rows = Vec::from_iter(cells.iter().map(|((row, _), _)| *row));
    rows.dedup();
    merged.retain(|region| u64::from(region.start.0) >= top);
    merged.sort_by_key(|region| (region.start.1, region.start.0));
    // Only a damaged file has regions that overlap.
    merged.dedup_by(|next, kept| next.start.1 == kept.start.1 && next.start.0 <= kept.end.0);
    let mut copies = Vec::new();
    for Dimensions { start, end } in merged {
        if let Ok(found) = cells.binary_search_by_key(&start, |(position, _)| *position) {
            let below = rows[rows.partition_point(|&row| row <= start.0)..].iter();
            let covered = below.take_while(|&&row| row <= end.0);
            copies.extend(covered.map(|&row| ((row, start.1), cells[found].1.clone())));
        }
    }
    cells.append(&mut copies);
    put_in_order(cells);
}

/// Of two cells in one place, the earlier stays.
fn put_in_order(cells: &mut Vec<SheetCell>) {
    cells.sort_by_key(|(position, _)| *position);
    cells.dedup_by_key(|(position, _)| *position);
}

/// The cells in those columns that are used from row `top` down.
fn csv(cells: &[SheetCell], top: u32) -> Result<Vec<u8>, ReadError> {
    const MOST_FIELDS: usize = 1 << 31;
    let used = cells.iter().filter(|((row, _), _)| *row >= top);
    let columns: BTreeSet<u32> = used.map(|((_, column), _)| *column).collect();
    let rows = || cells.chunk_by(|a, b| a.0.0 == b.0.0);
    let last_row = cells.last().map_or(0, |((row, _), _)| *row as usize);
    if rows().count() * columns.len() + last_row > MOST_FIELDS {
        return Err(ReadError::Other(
            "the cells of the sheet are too scattered to be a table".into(),
        ));
    }
    let (mut text, mut next_row) = (Vec::new(), 0);
    for row in rows() {
        let number = row[0].0.0;
        text.resize(text.len() + (number - next_row) as usize, b'\n');
        next_row = number;
        let mut own = row
            .iter()
            .filter(|((_, column), _)| columns.contains(column))
            .peekable();
        for (index, column) in columns.iter().enumerate() {
            text.extend((index > 0).then_some(b','));
            if let Some((_, field)) = own.next_if(|((_, own), _)| own == column) {
                text.extend_from_slice(field.as_bytes());
            }
        }
    }
    Ok(text)
}

/// Numbers are written with the `decimal` mark that the user has named for those stored as text.
fn field(cell: Data, decimal: Option<DecimalMark>) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    match cell {
        Data::Empty => String::new(),
        Data::String(text) if text.trim().is_empty() => String::new(),
        Data::String(text) => quoted(text.trim_matches([' ', '\t'])),
        Data::Float(number) => {
            let text = match number.abs() < 1e18 {
                true => format!("{number}"),
                false => format!("{number:e}"),
            };
            match decimal {
                // `1.234` could be a whole number, and `1.2340` cannot.
                None if text
                    .rsplit_once('.')
                    .is_some_and(|(_, fraction)| fraction.len() == 3)
                    && number.abs() < 1e3 =>
                {
                    text + "0"
                }
                Some(DecimalMark::Comma) => quoted(&text.replace('.', ",")),
                _ => text,
            }
        }
        Data::DateTime(moment) => date_or_time(moment),
        other => quoted(&other.to_string()),
    }
}

fn date_or_time(moment: ExcelDateTime) -> String {
    let days = moment.as_f64();
    if moment.is_duration() || (0.0..1.0).contains(&days) {
        let (sign, millis) = (
            if days < 0.0 { "-" } else { "" },
            (days.abs() * 864e5).round() as u64,
        );
        let (hours, minutes, seconds) =
            (millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60);
        let fraction = Some(millis % 1000).filter(|&part| part > 0);
        let fraction = fraction.map_or(String::new(), |part| format!(".{part:03}"));
        return format!("{sign}{hours:02}:{minutes:02}:{seconds:02}{fraction}");
    }
    // The last date that Excel shows is in the year 9999.
    match (days.abs() < 3e6).then(|| moment.as_datetime()).flatten() {
        Some(moment) if moment.time() == NaiveTime::MIN => moment.date().to_string(),
        Some(moment) => moment.to_string(),
        None => days.to_string(),
    }
}
