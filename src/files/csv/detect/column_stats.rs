//! Counts how the cells of a column can be read.

use std::fmt;

use chrono::Timelike;

use super::column_type::{ColumnType, is_missing, read_boolean};
use super::dates::{DateOrder, ParsedDateTime, looks_like_date};
use super::numbers::{DecimalMark, ParsedNumber};
use super::options::ReadCsvOptions;

#[derive(Clone, Copy)]
pub struct CellLocation<'a> {
    pub file: &'a str,
    pub line: u64,
}

/// A cell to show in a message.
#[derive(Clone)]
pub struct ExampleCell<'a>(pub String, CellLocation<'a>);

impl fmt::Display for ExampleCell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "'{:.60}' on line {} of '{}'",
            self.0, self.1.line, self.1.file
        )
    }
}

/// Counts for two rival ways to read the same cells: a decimal point or a comma, day or month first.
#[derive(Clone, Default)]
pub struct TwoReadings<'a> {
    pub fits: [usize; 2],
    pub first_misfit: [Option<ExampleCell<'a>>; 2],
    first_difference: Option<ExampleCell<'a>>,
}

impl<'a> TwoReadings<'a> {
    fn add(&mut self, fits: [bool; 2], differ: bool, example: impl Fn() -> ExampleCell<'a>) {
        for (index, fits) in fits.into_iter().enumerate() {
            self.fits[index] += usize::from(fits);
            if !fits {
                self.first_misfit[index].get_or_insert_with(&example);
            }
        }
        if differ && fits == [true; 2] {
            self.first_difference.get_or_insert_with(example);
        }
    }

    /// The reading that fits more cells.
    pub fn best(&self) -> usize {
        usize::from(self.fits[1] > self.fits[0])
    }

    /// If both readings fit every cell, the first cell to which they give different values.
    pub fn doubt(&self) -> Option<&ExampleCell<'a>> {
        self.first_difference
            .as_ref()
            .filter(|_| self.first_misfit.iter().all(Option::is_none))
    }
}

/// Counts over the cells of one column, from which its type is inferred.
#[derive(Clone, Default)]
pub struct ColumnStats<'a> {
    /// The cells that are not missing.
    pub values: usize,
    pub booleans: usize,
    /// As numbers, indexed by [`DecimalMark`].
    pub numbers: TwoReadings<'a>,
    /// Cells such as `$5` and `5%`.
    pub with_unit: usize,
    /// Cells in the range of a spreadsheet's day numbers, from 1954 to 2119.
    pub day_numbers: usize,
    has_fraction: [bool; 2],
    range: [(i128, i128); 2],
    /// As dates, indexed by [`DateOrder`].
    pub dates: TwoReadings<'a>,
    pub date_like: usize,
    times: usize,
    pub zones: usize,
    has_nanos: bool,
    /// Whether a date is outside the years that nanoseconds since 1970 can express.
    outlasts_nanos: bool,
}

impl<'a> ColumnStats<'a> {
    pub fn add(&mut self, text: &str, place: CellLocation<'a>, options: &ReadCsvOptions) {
        if is_missing(text) || options.is_null(text) {
            return;
        }
        let example = || ExampleCell(text.to_owned(), place);
        self.values += 1;
        self.booleans += usize::from(read_boolean(text).is_some());

        let numbers =
            DecimalMark::BOTH.map(|mark| ParsedNumber::read(text, options.decimal.unwrap_or(mark)));
        let differ = numbers[0] != numbers[1] && text.contains(['.', ',']);
        self.numbers
            .add(numbers.map(|number| number.is_some()), differ, example);
        for (index, number) in numbers.into_iter().enumerate() {
            let (low, high) = self.range[index];
            match number {
                Some(ParsedNumber::Whole(whole)) => {
                    self.range[index] = (low.min(whole), high.max(whole))
                }
                Some(ParsedNumber::Float(_)) => self.has_fraction[index] = true,
                None => {}
            }
        }

        let is_number = numbers != [None; 2];
        self.day_numbers += usize::from(
            numbers[0].is_some_and(|number| (20_000.0..80_000.0).contains(&number.approximate())),
        );
        let bare = text.trim_matches(['$', '€', '£', '¥', '%', '-']);
        self.with_unit += usize::from(
            !is_number
                && bare.len() < text.len()
                && DecimalMark::BOTH
                    .iter()
                    .any(|&mark| ParsedNumber::read(bare, mark).is_some()),
        );

        let read = |order| {
            (!is_number)
                .then(|| ParsedDateTime::read(text, options.date_order.unwrap_or(order)))
                .flatten()
        };
        let is_year_first = text.bytes().take_while(u8::is_ascii_digit).count() == 4;
        let moments = if is_year_first {
            [read(DateOrder::DayFirst); 2]
        } else {
            DateOrder::BOTH.map(read)
        };
        // Dates with dots, such as `01.02.2024`, are read day first.
        let differ =
            moments[0] != moments[1] && !text.trim_start_matches(char::is_numeric).starts_with('.');
        self.dates
            .add(moments.map(|moment| moment.is_some()), differ, example);
        let moment = moments[0].or(moments[1]);
        self.date_like += usize::from(moment.is_some() || (!is_number && looks_like_date(text)));
        if let Some(moment) = moment {
            self.times += usize::from(moment.has_time);
            self.zones += usize::from(moment.has_zone);
            self.has_nanos |= moment.utc.nanosecond() % 1000 != 0;
            self.outlasts_nanos |= moment.utc.and_utc().timestamp_nanos_opt().is_none();
        }
    }

    /// The decimal mark, if all cells are numbers with one mark and not with the other.
    pub fn proven_mark(&self) -> Option<DecimalMark> {
        match self.numbers.first_misfit {
            [None, Some(_)] => Some(DecimalMark::Point),
            [Some(_), None] => Some(DecimalMark::Comma),
            _ => None,
        }
    }

    pub fn number(&self, mark: DecimalMark) -> ColumnType {
        let (low, high) = self.range[mark as usize];
        if self.has_fraction[mark as usize] {
            ColumnType::Float(mark)
        } else if i64::try_from(low).is_ok() && i64::try_from(high).is_ok() {
            ColumnType::Integer(mark)
        } else if low >= 0 && u64::try_from(high).is_ok() {
            ColumnType::Unsigned(mark)
        } else {
            ColumnType::Wide(mark)
        }
    }

    pub fn date(&self, order: DateOrder) -> ColumnType {
        let (zoned, nanos) = (self.zones > 0, self.has_nanos && !self.outlasts_nanos);
        if self.times == 0 {
            ColumnType::Date(order)
        } else {
            ColumnType::Timestamp {
                order,
                zoned,
                nanos,
            }
        }
    }
}
