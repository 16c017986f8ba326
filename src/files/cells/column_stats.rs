//! Counts how the cells of a column can be read.

use std::fmt;

use arrow::datatypes::DataType;
use chrono::Timelike;

use super::block::{CellBlock, CellKind, CellSpan};
use super::column_type::{
    ColumnType, is_always_missing, is_missing, read_boolean, starts_as_number,
};
use super::dates::{DateOrder, ParsedDateTime, is_time_of_day, looks_like_date, order_matters};
use super::nested::{common_type, type_of_text};
use super::numbers::{DecimalMark, ParsedNumber};
use super::options::ReadOptions;
use super::periods::{is_period, read_digits, sorts_as_text};

const ATTACHED_UNITS: [&str; 11] = [
    "k", "K", "M", "bn", "KB", "MB", "GB", "TB", "ms", "kg", "km",
];

/// A cell to show in a message.
#[derive(Clone)]
pub struct ExampleCell {
    pub text: String,
    pub file: String,
    pub line: u64,
}

impl fmt::Display for ExampleCell {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { text, file, line } = self;
        write!(f, "'{text:.60}' on line {line} of '{file}'")
    }
}

/// Counts for two rival ways to read the same cells: a decimal point or a comma, day or month first.
#[derive(Clone, Default)]
pub struct TwoReadings {
    pub fits: [usize; 2],
    pub first_misfit: [Option<ExampleCell>; 2],
    first_difference: Option<ExampleCell>,
}

impl TwoReadings {
    fn add(&mut self, fits: [bool; 2], differ: bool, example: impl Fn() -> ExampleCell) {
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

    fn merge(&mut self, later: Self) {
        for (index, misfit) in later.first_misfit.into_iter().enumerate() {
            self.fits[index] += later.fits[index];
            keep_first(&mut self.first_misfit[index], misfit);
        }
        keep_first(&mut self.first_difference, later.first_difference);
    }

    /// The reading that fits more cells.
    pub fn best(&self) -> usize {
        usize::from(self.fits[1] > self.fits[0])
    }

    /// The first cell that the best reading does not fit.
    pub fn misfit(&self) -> Option<&ExampleCell> {
        self.first_misfit[self.best()].as_ref()
    }

    /// The reading that fits every cell, if the other does not.
    pub fn proven(&self) -> Option<usize> {
        let [first, second] = self.first_misfit.each_ref().map(Option::is_some);
        (first != second).then_some(usize::from(first))
    }

    /// If both readings fit every cell, the first cell to which they give different values.
    pub fn doubt(&self) -> Option<&ExampleCell> {
        self.first_difference
            .as_ref()
            .filter(|_| self.first_misfit.iter().all(Option::is_none))
    }
}

fn keep_first(first: &mut Option<ExampleCell>, later: Option<ExampleCell>) {
    *first = first.take().or(later);
}

/// Counts over the cells of one column, from which its type is inferred.
#[derive(Clone, Default)]
pub struct ColumnStats {
    /// The cells that are not missing, and the first of them.
    pub values: usize,
    pub first: Option<ExampleCell>,
    /// Cells such as `?`, which are missing only among values.
    pub markers: usize,
    /// Whether values differ in length, or are not all digits, or not all a year and then a number.
    lengths_differ: bool,
    not_all_digits: bool,
    not_all_year_first: bool,
    pub number_like: usize,
    pub booleans: usize,
    /// As numbers, indexed by [`DecimalMark`].
    pub numbers: TwoReadings,
    /// Cells such as `$5` and `5%`.
    pub with_unit: usize,
    /// Cells such as `007`.
    pub codes: usize,
    /// Cells in the range of a spreadsheet's day numbers, from 1954 to 2119.
    pub day_numbers: usize,
    /// Cells such as `202401`, and such as `20240130`.
    pub digit_dates: [usize; 2],
    has_fraction: [bool; 2],
    range: [(i128, i128); 2],
    /// As dates, indexed by [`DateOrder`].
    pub dates: TwoReadings,
    pub date_like: usize,
    /// Cells that are only a time, and dates that have one.
    pub times_of_day: usize,
    pub times: usize,
    pub zones: usize,
    pub has_nanos: bool,
    /// Whether a date is outside the years that nanoseconds since 1970 can express.
    pub outlasts_nanos: bool,
    /// As periods, with one reading twice.
    pub periods: TwoReadings,
    /// JSON objects and arrays, and their type if they have one in common.
    pub nested: usize,
    pub nested_type: Option<DataType>,
}

impl ColumnStats {
    /// The counts over some `cells` from the top of `block`, which is of `file`.
    pub fn of(block: &CellBlock, cells: &[CellSpan], file: &str, options: &ReadOptions) -> Self {
        let mut stats = Self::default();
        for (&span, &line) in cells.iter().zip(&block.lines) {
            let text = block.cell(span);
            let example = || ExampleCell {
                text: text.to_owned(),
                file: file.to_owned(),
                line,
            };
            if options.is_null(text) {
                continue;
            } else if is_missing(text) {
                stats.markers +=
                    usize::from(span.kind != CellKind::Field || !is_always_missing(text));
            } else {
                stats.add(text, span.kind, options, &example);
            }
        }
        stats
    }

    fn add(
        &mut self,
        text: &str,
        kind: CellKind,
        options: &ReadOptions,
        example: &dyn Fn() -> ExampleCell,
    ) {
        self.values += 1;
        self.lengths_differ |= self.first.get_or_insert_with(example).text.len() != text.len();
        self.not_all_year_first = self.not_all_year_first || !sorts_as_text(text);
        self.number_like += usize::from(starts_as_number(text.as_bytes()));
        self.booleans += usize::from(read_boolean(text).is_some());
        if kind == CellKind::Nested {
            self.add_nested(1, type_of_text(text));
        }
        let mark = match kind {
            CellKind::Number => Some(DecimalMark::Point),
            _ => options.decimal,
        };
        let is_number = self.add_number(text, mark, example);
        self.periods
            .add([!is_number && is_period(text); 2], false, example);
        match is_number {
            true => self.dates.add([false; 2], false, example),
            false => self.add_date(text, options.date_order, example),
        }
    }

    fn add_nested(&mut self, count: usize, data_type: Option<DataType>) {
        self.nested_type = match (self.nested, count) {
            (_, 0) => return,
            (0, _) => data_type,
            _ => (self.nested_type.take().zip(data_type)).and_then(|(a, b)| common_type(&a, &b)),
        };
        self.nested += count;
    }

    /// Returns whether `text` is a number with either mark.
    fn add_number(
        &mut self,
        text: &str,
        given: Option<DecimalMark>,
        example: &dyn Fn() -> ExampleCell,
    ) -> bool {
        let has_mark = text.contains(['.', ',']);
        let numbers = match has_mark && given.is_none() {
            true => DecimalMark::BOTH.map(|mark| ParsedNumber::read(text, mark)),
            false => [ParsedNumber::read(text, given.unwrap_or(DecimalMark::Point)); 2],
        };
        let fits = numbers.map(|number| number.is_some());
        self.numbers
            .add(fits, has_mark && numbers[0] != numbers[1], example);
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
        let is_digits = text.bytes().all(|byte| byte.is_ascii_digit());
        self.not_all_digits |= !is_digits;
        if let Some(number) = numbers[0] {
            self.day_numbers += usize::from((20_000.0..80_000.0).contains(&number.approximate()));
            let is_date = is_digits && number.whole().and_then(read_digits).is_some();
            self.digit_dates[usize::from(text.len() == 8)] += usize::from(is_date);
        }
        if fits != [false; 2] {
            return true;
        }
        self.codes += usize::from(is_digits);
        // A sign or a short word beside the number: `$5`, `5%`, `<0.5`, `12 kg`, `900K`.
        let digits = text.trim_end_matches(char::is_alphabetic);
        let bare = match text.rsplit_once(' ') {
            Some((number, unit)) if unit.len() <= 4 && !unit.contains(char::is_numeric) => number,
            // Other letters after a whole number, as in `12B`, are more often part of a name.
            _ if digits.contains('.') && text.len() <= digits.len() + 3 => digits,
            _ if ATTACHED_UNITS.contains(&&text[digits.len()..]) => digits,
            _ => text,
        };
        let bare = bare.trim_matches(['$', '€', '£', '¥', '%', '-', '<', '>', '°']);
        let is_number = |mark| ParsedNumber::read(bare, mark).is_some();
        self.with_unit +=
            usize::from(bare.len() < text.len() && DecimalMark::BOTH.into_iter().any(is_number));
        false
    }

    fn add_date(
        &mut self,
        text: &str,
        given: Option<DateOrder>,
        example: &dyn Fn() -> ExampleCell,
    ) {
        let read = |order| ParsedDateTime::read(text, given.unwrap_or(order));
        let moments = match text.bytes().take_while(u8::is_ascii_digit).count() {
            4 => [read(DateOrder::DayFirst); 2],
            _ => DateOrder::BOTH.map(read),
        };
        let differ = moments[0] != moments[1] && order_matters(text);
        self.dates
            .add(moments.map(|moment| moment.is_some()), differ, example);
        let moment = moments[0].or(moments[1]);
        self.date_like += usize::from(moment.is_some() || looks_like_date(text));
        self.times_of_day += usize::from(moment.is_none() && is_time_of_day(text));
        if let Some(moment) = moment {
            self.times += usize::from(moment.has_time);
            self.zones += usize::from(moment.has_zone);
            self.has_nanos |= moment.utc.nanosecond() % 1000 != 0;
            self.outlasts_nanos |= moment.utc.and_utc().timestamp_nanos_opt().is_none();
        }
    }

    /// Adds the counts over cells that come `later`.
    pub fn merge(&mut self, later: Self) {
        let firsts = self.first.as_ref().zip(later.first.as_ref());
        self.lengths_differ |=
            later.lengths_differ || firsts.is_some_and(|(a, b)| a.text.len() != b.text.len());
        keep_first(&mut self.first, later.first);
        self.values += later.values;
        self.markers += later.markers;
        self.not_all_digits |= later.not_all_digits;
        self.not_all_year_first |= later.not_all_year_first;
        self.number_like += later.number_like;
        self.booleans += later.booleans;
        self.numbers.merge(later.numbers);
        self.with_unit += later.with_unit;
        self.codes += later.codes;
        self.day_numbers += later.day_numbers;
        for (index, (low, high)) in later.range.into_iter().enumerate() {
            self.digit_dates[index] += later.digit_dates[index];
            self.has_fraction[index] |= later.has_fraction[index];
            self.range[index] = (low.min(self.range[index].0), high.max(self.range[index].1));
        }
        self.dates.merge(later.dates);
        self.date_like += later.date_like;
        self.times_of_day += later.times_of_day;
        self.times += later.times;
        self.zones += later.zones;
        self.has_nanos |= later.has_nanos;
        self.outlasts_nanos |= later.outlasts_nanos;
        self.periods.merge(later.periods);
        self.add_nested(later.nested, later.nested_type);
    }

    /// Whether the text of the cells is in the order of their values, as with `007` and `120`, or `2020-01`.
    pub fn sorts_as_text(&self) -> bool {
        let is_dated = !self.not_all_year_first && self.numbers.fits == [0; 2];
        !self.lengths_differ && (!self.not_all_digits || is_dated)
    }

    /// Whether some whole number is too large for a double to hold exactly.
    pub fn exceeds_doubles(&self) -> bool {
        self.range[0].1.max(-self.range[0].0) > 1 << f64::MANTISSA_DIGITS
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
