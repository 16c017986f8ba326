//! Settles the type of each column, and words what is in doubt.

use super::column::{Kind, Tally};
use super::dates::{Moment, Order};
use super::numbers::{Mark, float};
use super::{Layout, Options};

/// The kind of each column. What the user should know is added to `notes`.
pub fn settle(
    tallies: &[Tally],
    layout: &Layout,
    options: &Options,
    pattern: &str,
    notes: &mut Vec<String>,
) -> Vec<Kind> {
    let as_text: Vec<_> = options
        .text
        .iter()
        .filter_map(|name| layout.position(name))
        .collect();
    let mut marks = tallies.iter().filter_map(Tally::proven_mark);
    let mut judge = Judge {
        shared_mark: marks
            .next()
            .filter(|&first| marks.all(|mark| mark == first)),
        delimiter: layout.dialect.delimiter,
        options,
        pattern,
        notes,
    };
    let kind = |(index, (tally, name)): (usize, (&Tally, &String))| {
        if options.all_text || as_text.contains(&index) {
            Kind::Text
        } else {
            judge.kind(tally, name)
        }
    };
    tallies
        .iter()
        .zip(&layout.names)
        .enumerate()
        .map(kind)
        .collect()
}

struct Judge<'a> {
    /// The decimal mark on which all columns agree that prove one.
    shared_mark: Option<Mark>,
    delimiter: u8,
    options: &'a Options,
    pattern: &'a str,
    notes: &'a mut Vec<String>,
}

impl Judge<'_> {
    fn call(&self, option: &str, value: &str) -> String {
        let [pattern, value] = [self.pattern, value].map(|text| text.replace('\'', "''"));
        format!("read_csv('{pattern}', {option} => '{value}')")
    }

    fn kind(&mut self, tally: &Tally, name: &str) -> Kind {
        let (numbers, dates) = (&tally.numbers, &tally.dates);
        match (
            &numbers.first_misfit[numbers.best()],
            &dates.first_misfit[dates.best()],
        ) {
            _ if tally.values == 0 => Kind::Empty,
            _ if tally.booleans == tally.values => Kind::Boolean,
            (None, _) => self.numbers(tally, name),
            (_, None) => self.dates(tally, name),
            (_, Some(misfit))
                if 2 * tally.date_like > tally.values && dates.fits[dates.best()] > 0 =>
            {
                Kind::Unsettled {
                    likely: tally.date(Order::DayFirst).into(),
                    why: format!(
                        "column {name} holds dates, but {misfit} is not one like the others. Use {} if it means no date, or {}",
                        self.call("null", &misfit.0),
                        self.call("text", name),
                    ),
                }
            }
            (_, Some(misfit)) if 10 * tally.date_like >= tally.values => {
                self.notes.push(format!(
                    "column {name} is read and ordered as text: {misfit} is no date in a known form"
                ));
                Kind::Text
            }
            (Some(misfit), _) if 2 * tally.with_unit > tally.values => {
                self.notes.push(format!("column {name} is read and ordered as text: {misfit} has a unit, which replace() can remove before a CAST"));
                Kind::Text
            }
            (Some(misfit), _) => {
                let is_code = misfit.0.bytes().all(|byte| byte.is_ascii_digit());
                if 2 * numbers.fits[numbers.best()] >= tally.values && !is_code {
                    self.notes.push(format!(
                        "column {name} is read as text: {misfit} is no number like the others. Use {} if it means none",
                        self.call("null", &misfit.0)
                    ));
                }
                Kind::Text
            }
        }
    }

    fn numbers(&mut self, tally: &Tally, name: &str) -> Kind {
        let is_called_date = name
            .split(|c: char| !c.is_alphabetic())
            .any(|word| word.eq_ignore_ascii_case("date"));
        if is_called_date && tally.day_numbers == tally.values {
            self.notes.push(format!("column {name} is read as numbers; if they are a spreadsheet's days, add them to DATE '1899-12-30'"));
        }
        let Some(cell) = tally.numbers.doubt() else {
            return tally.number(
                self.options
                    .decimal
                    .or(tally.proven_mark())
                    .unwrap_or(Mark::Point),
            );
        };
        // A file with commas between its fields hardly has them in its numbers, whatever one column suggests.
        let has_comma = cell.0.contains(',');
        if let Some(mark) = self
            .shared_mark
            .filter(|&mark| mark == Mark::Point || self.delimiter != b',' || has_comma)
        {
            return tally.number(mark);
        }
        let [point, comma] = Mark::BOTH.map(|mark| float(&cell.0, mark).unwrap_or(f64::NAN));
        let [use_point, use_comma] = [".", ","].map(|mark| self.call("decimal", mark));
        match (has_comma, self.delimiter) {
            (true, b',') | (false, b';') => {
                self.notes.push(format!(
                    "in column {name}, {cell} is read as {point}; {use_comma} reads it as {comma}"
                ));
            }
            (false, _) => {}
            (true, _) => {
                return Kind::Unsettled {
                    likely: Kind::Float(Mark::Comma).into(),
                    why: format!(
                        "column {name} is ambiguous: {cell} is {point} with {use_point}, or {comma} with {use_comma}"
                    ),
                };
            }
        }
        tally.number(Mark::Point)
    }

    fn dates(&mut self, tally: &Tally, name: &str) -> Kind {
        let kind = tally.date(
            self.options
                .date_order
                .unwrap_or(Order::BOTH[tally.dates.best()]),
        );
        if (1..tally.values).contains(&tally.zones) {
            self.notes.push(format!(
                "in column {name}, times without a zone are read as UTC"
            ));
        }
        let Some(cell) = tally.dates.doubt() else {
            return kind;
        };
        let day = cell
            .0
            .split([' ', 'T'])
            .next()
            .unwrap_or_default()
            .trim_end_matches(',');
        let read = |order| Moment::read(day, order).or_else(|| Moment::read(&cell.0, order));
        let [dmy, mdy] = Order::BOTH.map(|order| {
            read(order)
                .map(|moment| moment.utc.date())
                .unwrap_or_default()
        });
        Kind::Unsettled {
            likely: kind.into(),
            why: format!(
                "column {name} is ambiguous: {cell} is {dmy} day first, or {mdy} month first.\nUse {} for day first, or {} for month first",
                self.call("date_order", "dmy"),
                self.call("date_order", "mdy"),
            ),
        }
    }
}
