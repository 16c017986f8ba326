//! Counts how the cells of a column can be read, and names the types it can have.

use std::fmt;

use chrono::Timelike;

use super::Options;
use super::dates::{Moment, Order, looks_like_date};
use super::numbers::{Mark, Number};

/// What a column holds, and how it is written.
#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Empty,
    Boolean,
    Integer(Mark),
    /// Whole numbers that need all of 64 bits.
    Unsigned(Mark),
    /// Whole numbers that need more.
    Wide(Mark),
    Float(Mark),
    Date(Order),
    Timestamp {
        order: Order,
        zoned: bool,
        nanos: bool,
    },
    Text,
    /// A query that reads the column fails with `why`. Others plan with the `likely` type.
    Unsettled {
        likely: Box<Kind>,
        why: String,
    },
}

/// Whether `text` stands for no value, in a column that is not text.
pub fn is_missing(text: &str) -> bool {
    const MARKERS: [&str; 9] = ["", "NA", "N/A", "#N/A", "null", "\\N", "NaT", "-", "."];
    let text = text.trim();
    text.len() <= 4
        && MARKERS
            .iter()
            .any(|marker| marker.eq_ignore_ascii_case(text))
}

pub fn read_boolean(text: &str) -> Option<bool> {
    let index = ["false", "true"]
        .iter()
        .position(|word| word.eq_ignore_ascii_case(text))?;
    Some(index == 1)
}

/// Whether `text` is a number, a date or a truth value in some reading.
pub fn is_typed(text: &str) -> bool {
    Mark::BOTH
        .iter()
        .any(|&mark| Number::read(text, mark).is_some())
        || Order::BOTH
            .iter()
            .any(|&order| Moment::read(text, order).is_some())
        || read_boolean(text).is_some()
}

#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub file: &'a str,
    pub line: u64,
}

/// A cell to show in a message.
#[derive(Clone)]
pub struct Example<'a>(pub String, Place<'a>);

impl fmt::Display for Example<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "'{:.60}' on line {} of '{}'",
            self.0, self.1.line, self.1.file
        )
    }
}

/// How two readings of the same cells have fared.
#[derive(Clone, Default)]
pub struct Readings<'a> {
    pub fits: [usize; 2],
    pub first_misfit: [Option<Example<'a>>; 2],
    first_difference: Option<Example<'a>>,
}

impl<'a> Readings<'a> {
    fn add(&mut self, fits: [bool; 2], differ: bool, example: impl Fn() -> Example<'a>) {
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

    /// A cell that is in doubt, if both readings fit every cell.
    pub fn doubt(&self) -> Option<&Example<'a>> {
        self.first_difference
            .as_ref()
            .filter(|_| self.first_misfit.iter().all(Option::is_none))
    }
}

/// What has been seen of a column.
#[derive(Clone, Default)]
pub struct Tally<'a> {
    pub values: usize,
    pub booleans: usize,
    /// By [`Mark`].
    pub numbers: Readings<'a>,
    /// Cells such as `$5` and `5%`.
    pub with_unit: usize,
    /// Cells in the range of a spreadsheet's day numbers, from 1954 to 2119.
    pub day_numbers: usize,
    has_fraction: [bool; 2],
    range: [(i128, i128); 2],
    /// By [`Order`].
    pub dates: Readings<'a>,
    pub date_like: usize,
    times: usize,
    pub zones: usize,
    has_nanos: bool,
    outlasts_nanos: bool,
}

impl<'a> Tally<'a> {
    pub fn add(&mut self, text: &str, place: Place<'a>, options: &Options) {
        if is_missing(text) || options.is_null(text) {
            return;
        }
        let example = || Example(text.to_owned(), place);
        self.values += 1;
        self.booleans += usize::from(read_boolean(text).is_some());

        let numbers = Mark::BOTH.map(|mark| Number::read(text, options.decimal.unwrap_or(mark)));
        let differ = numbers[0] != numbers[1] && text.contains(['.', ',']);
        self.numbers
            .add(numbers.map(|number| number.is_some()), differ, example);
        for (index, number) in numbers.into_iter().enumerate() {
            let (low, high) = self.range[index];
            match number {
                Some(Number::Whole(whole)) => self.range[index] = (low.min(whole), high.max(whole)),
                Some(Number::Float(_)) => self.has_fraction[index] = true,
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
                && Mark::BOTH
                    .iter()
                    .any(|&mark| Number::read(bare, mark).is_some()),
        );

        let read = |order| {
            (!is_number)
                .then(|| Moment::read(text, options.date_order.unwrap_or(order)))
                .flatten()
        };
        let is_year_first = text.bytes().take_while(u8::is_ascii_digit).count() == 4;
        let moments = if is_year_first {
            [read(Order::DayFirst); 2]
        } else {
            Order::BOTH.map(read)
        };
        // Wherever dates are written with points, the day comes first.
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

    /// The decimal mark, if the column is numbers with that one only.
    pub fn proven_mark(&self) -> Option<Mark> {
        match self.numbers.first_misfit {
            [None, Some(_)] => Some(Mark::Point),
            [Some(_), None] => Some(Mark::Comma),
            _ => None,
        }
    }

    pub fn number(&self, mark: Mark) -> Kind {
        let (low, high) = self.range[mark as usize];
        if self.has_fraction[mark as usize] {
            Kind::Float(mark)
        } else if i64::try_from(low).is_ok() && i64::try_from(high).is_ok() {
            Kind::Integer(mark)
        } else if low >= 0 && u64::try_from(high).is_ok() {
            Kind::Unsigned(mark)
        } else {
            Kind::Wide(mark)
        }
    }

    pub fn date(&self, order: Order) -> Kind {
        let (zoned, nanos) = (self.zones > 0, self.has_nanos && !self.outlasts_nanos);
        if self.times == 0 {
            Kind::Date(order)
        } else {
            Kind::Timestamp {
                order,
                zoned,
                nanos,
            }
        }
    }
}
