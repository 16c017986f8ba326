//! Chooses the type of each column from its counts, and writes the notes and errors about doubtful ones.

use super::column_stats::ColumnStats;
use super::column_type::ColumnType;
use super::dates::{DateOrder, ParsedDateTime};
use super::layout::CsvLayout;
use super::numbers::{DecimalMark, float};
use super::options::ReadCsvOptions;

/// The type of each column. What the user should know is added to `notes`.
pub fn infer(
    columns: &[ColumnStats],
    layout: &CsvLayout,
    options: &ReadCsvOptions,
    pattern: &str,
    notes: &mut Vec<String>,
) -> Vec<ColumnType> {
    let as_text: Vec<_> = options
        .text
        .iter()
        .filter_map(|name| layout.position(name))
        .collect();
    let mut marks = columns.iter().filter_map(ColumnStats::proven_mark);
    let mut inference = TypeInference {
        shared_mark: marks
            .next()
            .filter(|&first| marks.all(|mark| mark == first)),
        delimiter: layout.dialect.delimiter,
        options,
        pattern,
        notes,
    };
    let column_type = |(index, (stats, name)): (usize, (&ColumnStats, &String))| {
        if options.all_text || as_text.contains(&index) {
            ColumnType::Text
        } else {
            inference.column_type(stats, name)
        }
    };
    columns
        .iter()
        .zip(&layout.names)
        .enumerate()
        .map(column_type)
        .collect()
}

struct TypeInference<'a> {
    /// The file's decimal mark, if some columns can be read with only one mark, and all of them with the same.
    shared_mark: Option<DecimalMark>,
    delimiter: u8,
    options: &'a ReadCsvOptions,
    pattern: &'a str,
    notes: &'a mut Vec<String>,
}

impl TypeInference<'_> {
    /// The text of a `read_csv` call with one option, to suggest in a message.
    fn call(&self, option: &str, value: &str) -> String {
        let [pattern, value] = [self.pattern, value].map(|text| text.replace('\'', "''"));
        format!("read_csv('{pattern}', {option} => '{value}')")
    }

    fn column_type(&mut self, stats: &ColumnStats, name: &str) -> ColumnType {
        let (numbers, dates) = (&stats.numbers, &stats.dates);
        match (
            &numbers.first_misfit[numbers.best()],
            &dates.first_misfit[dates.best()],
        ) {
            _ if stats.values == 0 => ColumnType::Empty,
            _ if stats.booleans == stats.values => ColumnType::Boolean,
            (None, _) => self.numbers(stats, name),
            (_, None) => self.dates(stats, name),
            (_, Some(misfit))
                if 2 * stats.date_like > stats.values && dates.fits[dates.best()] > 0 =>
            {
                ColumnType::Ambiguous {
                    likely: stats.date(DateOrder::DayFirst).into(),
                    why: format!(
                        "column {name} holds dates, but {misfit} is not one like the others. Use {} if it means no date, or {}",
                        self.call("null", &misfit.0),
                        self.call("text", name),
                    ),
                }
            }
            (_, Some(misfit)) if 10 * stats.date_like >= stats.values => {
                self.notes.push(format!(
                    "column {name} is read and ordered as text: {misfit} is no date in a known form"
                ));
                ColumnType::Text
            }
            (Some(misfit), _) if 2 * stats.with_unit > stats.values => {
                self.notes.push(format!("column {name} is read and ordered as text: {misfit} has a unit, which replace() can remove before a CAST"));
                ColumnType::Text
            }
            (Some(misfit), _) => {
                let is_code = misfit.0.bytes().all(|byte| byte.is_ascii_digit());
                if 2 * numbers.fits[numbers.best()] >= stats.values && !is_code {
                    self.notes.push(format!(
                        "column {name} is read as text: {misfit} is no number like the others. Use {} if it means none",
                        self.call("null", &misfit.0)
                    ));
                }
                ColumnType::Text
            }
        }
    }

    fn numbers(&mut self, stats: &ColumnStats, name: &str) -> ColumnType {
        let is_called_date = name
            .split(|c: char| !c.is_alphabetic())
            .any(|word| word.eq_ignore_ascii_case("date"));
        if is_called_date && stats.day_numbers == stats.values {
            self.notes.push(format!("column {name} is read as numbers; if they are a spreadsheet's days, add them to DATE '1899-12-30'"));
        }
        let Some(cell) = stats.numbers.doubt() else {
            return stats.number(
                self.options
                    .decimal
                    .or(stats.proven_mark())
                    .unwrap_or(DecimalMark::Point),
            );
        };
        // A file with commas between its fields hardly has them in its numbers, whatever one column suggests.
        let has_comma = cell.0.contains(',');
        if let Some(mark) = self
            .shared_mark
            .filter(|&mark| mark == DecimalMark::Point || self.delimiter != b',' || has_comma)
        {
            return stats.number(mark);
        }
        let [point, comma] = DecimalMark::BOTH.map(|mark| float(&cell.0, mark).unwrap_or(f64::NAN));
        let [use_point, use_comma] = [".", ","].map(|mark| self.call("decimal", mark));
        match (has_comma, self.delimiter) {
            (true, b',') | (false, b';') => {
                self.notes.push(format!(
                    "in column {name}, {cell} is read as {point}; {use_comma} reads it as {comma}"
                ));
            }
            (false, _) => {}
            (true, _) => {
                return ColumnType::Ambiguous {
                    likely: ColumnType::Float(DecimalMark::Comma).into(),
                    why: format!(
                        "column {name} is ambiguous: {cell} is {point} with {use_point}, or {comma} with {use_comma}"
                    ),
                };
            }
        }
        stats.number(DecimalMark::Point)
    }

    fn dates(&mut self, stats: &ColumnStats, name: &str) -> ColumnType {
        let column_type = stats.date(
            self.options
                .date_order
                .unwrap_or(DateOrder::BOTH[stats.dates.best()]),
        );
        if (1..stats.values).contains(&stats.zones) {
            self.notes.push(format!(
                "in column {name}, times without a zone are read as UTC"
            ));
        }
        let Some(cell) = stats.dates.doubt() else {
            return column_type;
        };
        let day = cell
            .0
            .split([' ', 'T'])
            .next()
            .unwrap_or_default()
            .trim_end_matches(',');
        let read = |order| {
            ParsedDateTime::read(day, order).or_else(|| ParsedDateTime::read(&cell.0, order))
        };
        let [dmy, mdy] = DateOrder::BOTH.map(|order| {
            read(order)
                .map(|moment| moment.utc.date())
                .unwrap_or_default()
        });
        ColumnType::Ambiguous {
            likely: column_type.into(),
            why: format!(
                "column {name} is ambiguous: {cell} is {dmy} day first, or {mdy} month first.\nUse {} for day first, or {} for month first",
                self.call("date_order", "dmy"),
                self.call("date_order", "mdy"),
            ),
        }
    }
}
