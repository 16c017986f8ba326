//! Rows under the names that belong to the header: units, tickers, formats or a ruled line.

use std::collections::HashSet;

use super::records::CsvRecord;
use crate::files::cells::{is_missing, is_period, is_typed, looks_like_date, period_start};

const MOST_FURTHER_LINES: usize = 4;

const UNITS: &str = "s ms ns min h hr d yr m mm cm km in ft mi g mg kg t lb lbs l ml c f k deg degc degf \
    pa hpa kpa mb bar psi v mv volts a ma w kw mw wh kwh mwh hz rpm ppm ppb psu mph cfs gb usd eur gbp utc \
    unit units count seconds minutes hours days years meters metres degrees percent";

/// How many of the `rows` under the names are more of the header. Such a row has no number or date,
/// and has words in columns that are numbers or dates further down.
pub fn count_further_lines(rows: &[CsvRecord], width: usize) -> usize {
    if let Some(lines) = count_metadata_lines(rows) {
        return lines;
    }
    let is_value = |text: &str| is_typed(text) || is_period(text);
    let has_no_value = |row: &&CsvRecord| !row.fields().any(is_value);
    let (labels, data) = rows.split_at(rows.iter().take_while(has_no_value).count());
    if labels.len() > MOST_FURTHER_LINES || data.is_empty() {
        return labels.iter().take(1).filter(|row| is_ruled(row)).count();
    }
    let is_mostly = |index: usize, test: &dyn Fn(&str) -> bool| {
        let cells = || {
            data.iter()
                .map(|row| row.field(index))
                .filter(|text| !is_missing(text))
        };
        2 * cells().filter(|text| test(text)).count() > cells().count()
    };
    let (typed, others): (Vec<_>, Vec<_>) =
        (0..width).partition(|&index| is_mostly(index, &is_value));
    let is_date = |text: &str| looks_like_date(text) || is_period(text);
    let dated = Vec::from_iter(
        typed
            .iter()
            .copied()
            .filter(|&index| is_mostly(index, &is_date)),
    );

    // The first row of data may have a word for a number too, so a word alone is not enough.
    let is_label = |(place, row): &(usize, &CsvRecord)| {
        let words = typed.iter().map(|&index| row.field(index));
        let words = Vec::from_iter(words.filter(|text| !is_missing(text)));
        let are_empty =
            |columns: &[usize]| columns.iter().all(|&index| row.field(index).is_empty());
        let fills_no_row = match dated.is_empty() {
            true => words.len() > 1 && are_empty(&others),
            false => words.len() > 1 || are_empty(&dated),
        };
        let is_label = *place > 0 || fills_no_row || words.iter().all(|word| is_unit(word));
        is_ruled(row) || (is_label && !words.is_empty())
    };
    labels.iter().enumerate().take_while(is_label).count()
}

/// Statistical offices put lines such as `Release date,13-02-2024` above a first column of periods.
fn count_metadata_lines(rows: &[CsvRecord]) -> Option<usize> {
    let is_dated = |row: &CsvRecord| period_start(row.field(0)).is_some();
    let (labels, data) = rows.split_at(rows.iter().position(is_dated)?);
    let are_words = labels
        .iter()
        .all(|row| !row.field(0).contains(char::is_numeric) && !is_missing(row.field(0)));
    let mut words = HashSet::new();
    let differ = labels.iter().all(|row| words.insert(row.field(0)));
    ((MOST_FURTHER_LINES..=12).contains(&labels.len())
        && are_words
        && differ
        && data.iter().all(is_dated))
    .then_some(labels.len())
}

/// Whether `text` is like `[m]`, `°C`, `m/s` or `kg`, or is a format of the USGS such as `14n`.
pub fn is_unit(text: &str) -> bool {
    let format = text.trim_start_matches(|c: char| c.is_ascii_digit());
    text.starts_with(['[', '('])
        || (text.len() <= 12
            && text.contains(['°', '%', 'µ', '²', '³', '/', '^', '$', '€'])
            && !text.starts_with('#')
            && format == text)
        || (format != text && ["s", "d", "n"].contains(&format))
        || UNITS.split(' ').any(|unit| unit.eq_ignore_ascii_case(text))
}

fn is_ruled(row: &CsvRecord) -> bool {
    let is_rule = |text: &str| text.chars().all(|c| "-=+:".contains(c));
    row.fields().all(is_rule) && row.fields().any(|text| text.len() > 2)
}

/// Completes `names` from the `further` lines of a header, as pandas writes one with several levels.
pub fn complete_names(names: &mut [String], mut further: &[CsvRecord]) {
    // A last line that has only its first cell names the index.
    let mut index_name = None;
    if let [levels @ .., last] = further
        && last.used_width() == 1
        && (1..3).contains(&levels.len())
    {
        (index_name, further) = (Some(last.field(0).to_owned()), levels);
    }
    // `Close` over `AAPL` and `Close` over `MSFT` become `Close_AAPL` and `Close_MSFT`.
    for level in further {
        let mut seen = HashSet::new();
        let repeated: HashSet<_> = names
            .iter()
            .filter(|&name| !seen.insert(name))
            .cloned()
            .collect();
        for (name, label) in names.iter_mut().zip(level.fields()) {
            if repeated.contains(name) && !label.is_empty() && !is_ruled(level) {
                *name = format!("{name}_{label}");
            }
        }
    }
    if let Some((first, name)) = names.first_mut().zip(index_name) {
        *first = name;
    }
}
