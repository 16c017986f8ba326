//! Chooses the type of each column from its counts, and writes the notes and errors about doubtful ones.

use arrow::datatypes::DataType;

use super::column::{HeldKind, InferredColumn, position_of};
use super::column_stats::{ColumnStats, ExampleCell};
use super::column_type::ColumnType;
use super::dates::{DateOrder, ParsedDateTime};
use super::numbers::{DecimalMark, float};
use super::options::ReadOptions;

pub struct TypeInference<'a> {
    /// What separates the fields; `None` for JSON and workbooks.
    pub delimiter: Option<u8>,
    pub options: &'a ReadOptions,
}

impl TypeInference<'_> {
    /// It fails if an option names a column that is not among `names`.
    pub fn infer(
        &self,
        names: &[String],
        stats: &[ColumnStats],
    ) -> Result<Vec<InferredColumn>, String> {
        let mut given = vec![self.options.all_text.then_some(&DataType::Utf8); names.len()];
        for (name, data_type) in &self.options.types {
            let missing = || {
                format!(
                    "there is no column {name}: the columns are {}",
                    names.join(", ")
                )
            };
            given[position_of(names, name).ok_or_else(missing)?] = Some(data_type);
        }
        // The file's decimal mark, if some columns can be read with only one mark, and all of them with the same.
        let mut marks = stats.iter().filter_map(|stats| stats.numbers.proven());
        let shared_mark = marks
            .next()
            .filter(|&first| marks.all(|mark| mark == first));
        let column = |((name, stats), given): ((&String, &ColumnStats), Option<&DataType>)| {
            let mut inference = ColumnInference {
                table: self,
                stats,
                shared_mark: shared_mark.map(|mark| DecimalMark::BOTH[mark]),
                column: InferredColumn {
                    name: name.clone(),
                    column_type: ColumnType::Text,
                    is_proven: true,
                    is_settled: true,
                    note: None,
                    holds: None,
                },
            };
            inference.column.column_type = match given {
                Some(data_type) => inference.given(data_type),
                None => inference.detected(),
            };
            inference.column
        };
        Ok(names.iter().zip(stats).zip(given).map(column).collect())
    }
}

/// Each method returns the type, and fills in the rest of `column`.
struct ColumnInference<'a> {
    table: &'a TypeInference<'a>,
    stats: &'a ColumnStats,
    shared_mark: Option<DecimalMark>,
    column: InferredColumn,
}

impl ColumnInference<'_> {
    fn call(&self, option: &str, value: &str) -> String {
        self.table.options.call_with(option, value)
    }

    fn note(&mut self, note: String) {
        (self.column.note, self.column.is_settled) = (Some(note), false);
    }

    fn holds(&mut self, held: HeldKind, advice: String) {
        (self.column.holds, self.column.is_settled) = (Some((held, advice)), false);
    }

    fn ambiguous(&mut self, likely: ColumnType, why: String) -> ColumnType {
        self.column.is_settled = false;
        let likely = likely.into();
        ColumnType::Ambiguous { likely, why }
    }

    /// The user has named the type. The cells still tell how it is written.
    fn given(&mut self, data_type: &DataType) -> ColumnType {
        let stats = self.stats;
        let are_numbers = stats.values > 0 && stats.numbers.misfit().is_none();
        let are_dates = stats.values > 0 && stats.dates.misfit().is_none();
        let detected = match data_type {
            DataType::Utf8 => return ColumnType::Text,
            DataType::Float64 | DataType::Int64 if are_numbers => self.numbers(),
            DataType::Date32 | DataType::Timestamp(..) if are_dates => self.dates(),
            _ => ColumnType::Empty,
        };
        match (data_type, detected) {
            (_, doubtful @ ColumnType::Ambiguous { .. }) => doubtful,
            (DataType::Int64, same @ ColumnType::Integer(_)) => same,
            (DataType::Float64, ColumnType::Integer(mark) | ColumnType::Float(mark)) => {
                ColumnType::Float(mark)
            }
            (DataType::Date32, same @ ColumnType::Date(_)) => same,
            (DataType::Date32, _) => ColumnType::Period,
            (DataType::Timestamp(..), same @ ColumnType::Timestamp { .. }) => same,
            (DataType::Timestamp(..), ColumnType::Date(order)) => ColumnType::Timestamp {
                order,
                zoned: false,
                nanos: false,
            },
            _ => ColumnType::Cast(data_type.clone()),
        }
    }

    fn detected(&mut self) -> ColumnType {
        let stats = self.stats;
        let (Some(first), name) = (&stats.first, self.column.name.clone()) else {
            self.column.is_settled = stats.markers == 0;
            return match stats.markers {
                0 => ColumnType::Empty,
                _ => ColumnType::Text,
            };
        };
        match (stats.numbers.misfit(), stats.dates.misfit()) {
            _ if stats.nested > 0 => {
                self.column.is_settled = false;
                let common = stats
                    .nested_type
                    .clone()
                    .filter(|_| stats.nested == stats.values);
                common.map(ColumnType::Nested).unwrap_or_else(|| {
                    self.note(format!(
                        "column {name} is read as JSON text, since its values differ in shape"
                    ));
                    ColumnType::Text
                })
            }
            _ if stats.booleans == stats.values => ColumnType::Boolean,
            (None, _) => {
                let numbers = self.numbers();
                self.numbers_as_dates(&numbers);
                numbers
            }
            (_, None) => self.dates(),
            (_, Some(misfit))
                if 2 * stats.date_like > stats.values && stats.dates.fits != [0; 2] =>
            {
                let why = format!(
                    "column {name} holds dates, but {misfit} is not one like the others. Use {} if it means no date, or {}",
                    self.call("null", &misfit.text),
                    self.call("text", &name),
                );
                self.ambiguous(stats.date(DateOrder::DayFirst), why)
            }
            (Some(no_number), Some(no_date)) => {
                self.text(first, no_number, no_date);
                ColumnType::Text
            }
        }
    }

    /// Finds out whether a column that is read as text holds something else.
    fn text(&mut self, first: &ExampleCell, no_number: &ExampleCell, no_date: &ExampleCell) {
        let (stats, name) = (self.stats, self.column.name.clone());
        let numbers = stats.numbers.fits[stats.numbers.best()] + stats.codes;
        let (periods, is_most) = (stats.periods.fits[0], |count: usize| {
            2 * count >= stats.values
        });
        // Times of day sort as text unless some are like `9:05`, and those count as date-like.
        let has_odd_times = stats.date_like > 0 && is_most(stats.times_of_day);
        let typed = match has_odd_times {
            true => stats.times_of_day,
            false => numbers + stats.with_unit + stats.date_like + periods,
        };
        self.column.is_settled = 10 * typed < stats.values;
        self.column.is_proven = stats.number_like > 0;

        let as_text = self.call("text", &name);
        let as_type = |data_type| self.table.options.call_with_type(&name, data_type);
        let as_null =
            |cell: &ExampleCell| format!("{} if it means none", self.call("null", &cell.text));
        let (cause, remedy) = match stats.periods.misfit() {
            None => {
                let held = match stats.sorts_as_text() {
                    true => HeldKind::SortablePeriods,
                    false => HeldKind::Periods,
                };
                let advice = format!(
                    "column {name} holds periods, such as {first}, which cannot be compared as text. Use {} to read them as their first days",
                    as_type("DATE")
                );
                return self.holds(held, advice);
            }
            _ if numbers == stats.values && stats.codes > 0 => {
                let advice = format!(
                    "column {name} is text, since {no_number} starts with a zero. Use {} to read it as numbers, or {as_text} if it is text",
                    as_type("DOUBLE")
                );
                let held = if stats.sorts_as_text() {
                    HeldKind::Codes
                } else {
                    HeldKind::Mixed
                };
                return self.holds(held, advice);
            }
            Some(_) if stats.sorts_as_text() => return,
            Some(misfit) if periods > 0 && numbers + periods == stats.values => (
                format!("it has both periods and numbers, such as {misfit}"),
                format!("{} if those are years", as_type("DATE")),
            ),
            Some(misfit) if is_most(periods) => (
                format!("{misfit} is no period like the others"),
                as_null(misfit),
            ),
            _ if has_odd_times => (
                format!("it holds times of day, such as {first}"),
                as_type("TIME"),
            ),
            _ if 10 * stats.date_like >= stats.values && stats.date_like > numbers => (
                format!("{no_date} is no date in a known form"),
                "to_date(), to_timestamp() or a CAST to say what it is".to_owned(),
            ),
            _ if 2 * stats.with_unit > stats.values => (
                format!("{no_number} has a unit"),
                "replace() to remove it before a CAST".to_owned(),
            ),
            _ if is_most(numbers + stats.with_unit) => (
                format!("{no_number} is no number like the others"),
                as_null(no_number),
            ),
            _ => return,
        };
        if !is_most(typed) {
            return self.note(format!(
                "column {name} is read and ordered as text: {cause}"
            ));
        }
        self.note(format!(
            "column {name} is read as text: {cause}. Use {remedy}"
        ));
        self.holds(HeldKind::Mixed, format!(
            "column {name} would be compared or ordered as text: {cause}. Use {remedy}, or {as_text} if it is text"
        ));
    }

    /// Finds out whether numbers stand for dates.
    fn numbers_as_dates(&mut self, numbers: &ColumnType) {
        let (stats, name) = (self.stats, self.column.name.clone());
        let mut words = name.split(|c: char| !c.is_alphabetic());
        if stats.day_numbers == stats.values && words.any(|word| word.eq_ignore_ascii_case("date"))
        {
            self.note(format!("column {name} is read as numbers; if they are a spreadsheet's days, add them to DATE '1899-12-30'"));
        }
        let kinds = [HeldKind::DigitMonths, HeldKind::DigitDays];
        for (held, count) in kinds.into_iter().zip(stats.digit_dates) {
            if 2 * count > stats.values && matches!(numbers, ColumnType::Integer(_)) {
                self.holds(held, String::new());
            }
        }
    }

    fn numbers(&mut self) -> ColumnType {
        let (stats, name, delimiter) = (self.stats, self.column.name.clone(), self.table.delimiter);
        let proven = stats.numbers.proven().map(|mark| DecimalMark::BOTH[mark]);
        let proven = self.table.options.decimal.or(proven);
        self.column.is_proven = proven.is_some();
        let Some(cell) = stats.numbers.doubt() else {
            return stats.number(proven.unwrap_or(DecimalMark::Point));
        };
        // A file with commas between its fields hardly has them in its numbers, whatever one column suggests.
        let has_comma = cell.text.contains(',');
        self.column.is_proven = true;
        self.column.is_settled = delimiter == Some(b',') && !has_comma;
        let fits = |&mark: &DecimalMark| {
            mark == DecimalMark::Point || delimiter != Some(b',') || has_comma
        };
        if let Some(mark) = self.shared_mark.filter(fits) {
            return stats.number(mark);
        }
        let [point, comma] =
            DecimalMark::BOTH.map(|mark| float(&cell.text, mark).unwrap_or(f64::NAN));
        let [use_point, use_comma] = [".", ","].map(|mark| self.call("decimal", mark));
        match (has_comma, delimiter) {
            (true, Some(b',') | None) | (false, Some(b';')) => self.note(format!(
                "in column {name}, {cell} is read as {point}; {use_comma} reads it as {comma}"
            )),
            (false, _) => {}
            (true, _) => {
                let why = format!(
                    "column {name} is ambiguous: {cell} is {point} with {use_point}, or {comma} with {use_comma}"
                );
                return self.ambiguous(ColumnType::Float(DecimalMark::Comma), why);
            }
        }
        stats.number(DecimalMark::Point)
    }

    fn dates(&mut self) -> ColumnType {
        let (stats, name) = (self.stats, self.column.name.clone());
        let given = self.table.options.date_order;
        let column_type = stats.date(given.unwrap_or(DateOrder::BOTH[stats.dates.best()]));
        self.column.is_proven = given.is_some() || stats.dates.proven().is_some();
        // Such times are cut to microseconds.
        self.column.is_settled = !(stats.has_nanos && stats.outlasts_nanos);
        if (1..stats.values).contains(&stats.zones) {
            self.note(format!(
                "in column {name}, times without a zone are read as UTC"
            ));
        }
        let Some(cell) = stats.dates.doubt() else {
            return column_type;
        };
        let day = cell.text.split([' ', 'T']).next().unwrap_or_default();
        let day = day.trim_end_matches(',');
        let [dmy, mdy] = DateOrder::BOTH.map(|order| {
            let moment = ParsedDateTime::read(day, order)
                .or_else(|| ParsedDateTime::read(&cell.text, order));
            moment.map(|moment| moment.utc.date()).unwrap_or_default()
        });
        let why = format!(
            "column {name} is ambiguous: {cell} is {dmy} day first, or {mdy} month first.\nUse {} for day first, or {} for month first",
            self.call("date_order", "dmy"),
            self.call("date_order", "mdy"),
        );
        self.ambiguous(column_type, why)
    }
}
