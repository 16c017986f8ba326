//! Dates in numbers or with English month names, with or without a time and a zone.

use arrow::array::timezone::Tz;
use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];
/// Abbreviations that name one offset only, in hours. CST and IST name several.
const ZONES: [(&str, i64); 12] = [
    ("Z", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("CET", 1),
    ("CEST", 2),
    ("JST", 9),
    ("EST", -5),
    ("EDT", -4),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

/// How to read `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl DateOrder {
    pub const BOTH: [Self; 2] = [Self::DayFirst, Self::MonthFirst];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ParsedDateTime {
    /// The time in UTC; or the time as it is written, if it names no zone.
    pub utc: NaiveDateTime,
    pub has_time: bool,
    pub has_zone: bool,
}

impl ParsedDateTime {
    pub fn read(text: &str, order: DateOrder) -> Option<Self> {
        let mut cursor = DateCursor(text.trim());
        let date = cursor.date(order)?;
        if cursor.0.is_empty() {
            return Some(Self {
                utc: date.and_time(NaiveTime::MIN),
                has_time: false,
                has_zone: false,
            });
        }
        cursor.skip(&['T', 't', ' ', ',', '_']).then_some(())?;
        let local = date.and_time(cursor.time()?);
        cursor.skip(&[' ']);
        let has_zone = !cursor.0.is_empty();
        let utc = if has_zone {
            cursor.in_utc(local)?
        } else {
            local
        };
        Some(Self {
            utc,
            has_time: true,
            has_zone,
        })
    }
}

/// Whether the order of day and month is open to doubt in `text`. With dots, as in `01.02.2024`, the day comes first.
pub fn order_matters(text: &str) -> bool {
    !text.trim_start_matches(char::is_numeric).starts_with('.')
}

/// The number of the month that `word` names, in full or cut to three letters or more.
pub fn month_named(word: &str) -> Option<u32> {
    let mut cursor = DateCursor(word);
    cursor.name(&MONTHS).filter(|_| cursor.0.is_empty())
}

/// Whether `text` starts as a date does, in any language and whether or not there is such a day.
pub fn looks_like_date(text: &str) -> bool {
    let mut cursor = DateCursor(text.trim());
    let mut shape = || {
        let first = cursor.digits();
        let separator = cursor.0.chars().next()?;
        cursor.skip(&['-', '/', '.', ' ', '年']).then_some(())?;
        let (number, word) = (cursor.digits(), cursor.word());
        cursor.skip(&['-', '/', '.', ' ', '月']).then_some(())?;
        Some(
            match (
                first.len(),
                number.len(),
                word.chars().count(),
                cursor.digits().len(),
            ) {
                (4, 1..=2, 0, 1..=2) | (1..=2, 1..=2, 0, 4) => separator != ' ',
                (1..=2, 1..=2, 0, 2) => separator != ' ',
                (1..=2, 0, 3..=10, 2 | 4) => true,
                _ => false,
            },
        )
    };
    shape().unwrap_or(false) || is_part_of_date(text.trim())
}

/// Whether `text` is a time of day, such as `9:05`, `13:05:09` or `10:00 PM`.
pub fn is_time_of_day(text: &str) -> bool {
    let mut cursor = DateCursor(text);
    cursor.time().is_some() && cursor.0.is_empty()
}

/// Whether `text` is a date without a day or year, such as `Jan-24` or `13-Feb`, or a time that does not sort as text, such as `9:05` or `10:00 PM`.
fn is_part_of_date(text: &str) -> bool {
    let mut cursor = DateCursor(text);
    if cursor.time().is_some() {
        let is_padded = text.find(':') == Some(2) && text.ends_with(|c: char| c.is_ascii_digit());
        return cursor.0.is_empty() && !is_padded;
    }
    let mut cursor = DateCursor(text);
    let before = cursor.digits();
    cursor.after_day();
    cursor.name(&MONTHS).is_some()
        && (1..=2).contains(&(before.len() + cursor.digits().len()))
        && cursor.0.is_empty()
}

/// The text that is still to be read.
#[derive(Clone, Copy)]
struct DateCursor<'a>(&'a str);

impl<'a> DateCursor<'a> {
    fn take(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self
            .0
            .split_at(self.0.find(|c| !wanted(c)).unwrap_or(self.0.len()));
        taken
    }

    /// A cursor to look ahead with.
    fn ahead(self) -> Self {
        self
    }

    fn digits(&mut self) -> &'a str {
        self.take(|c| c.is_ascii_digit())
    }

    fn word(&mut self) -> &'a str {
        self.take(|c| c.is_alphabetic() && c != '月')
    }

    /// Passes over any of `characters`; returns whether there was one.
    fn skip(&mut self, characters: &[char]) -> bool {
        !self.take(|c| characters.contains(&c)).is_empty()
    }

    fn eat(&mut self, character: char) -> Option<()> {
        self.0 = self.0.strip_prefix(character)?;
        Some(())
    }

    /// A number of one or two digits.
    fn small(&mut self) -> Option<u32> {
        Some(self.digits())
            .filter(|digits| digits.len() <= 2)?
            .parse()
            .ok()
    }

    /// Two digits stand for 1969 to 2068, as in POSIX.
    fn year(&mut self) -> Option<i32> {
        let digits = self.digits();
        match (digits.len(), digits.parse().ok()?) {
            (4, year) => Some(year),
            (2, year @ ..69) => Some(2000 + year),
            (2, year) => Some(1900 + year),
            _ => None,
        }
    }

    /// The position, from 1, of the next word in `names`. The word may be cut to three letters or more.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let mut rest = *self;
        let word = Some(rest.word()).filter(|word| word.len() >= 3)?;
        let starts = |name: &&str| {
            name.get(..word.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let index = names.iter().position(starts)?;
        rest.skip(&['.', ',', ' ', '-', '/']);
        *self = rest;
        Some(index as u32 + 1)
    }

    /// Skips what may follow the day in a date that names its month, such as the `th` of `13th`.
    fn after_day(&mut self) {
        let endings = ["st", "nd", "rd", "th"];
        self.0 = endings
            .iter()
            .find_map(|ending| self.0.strip_prefix(ending))
            .unwrap_or(self.0);
        self.skip(&['.', ',', ' ', '-', '/']);
    }

    fn date(&mut self, order: DateOrder) -> Option<NaiveDate> {
        self.name(&WEEKDAYS);
        if let Some(month) = self.name(&MONTHS) {
            if self.ahead().digits().len() == 4 {
                return NaiveDate::from_ymd_opt(self.year()?, month, 1);
            }
            let day = self.small()?;
            self.after_day();
            return NaiveDate::from_ymd_opt(self.year()?, month, day);
        }
        let start = *self;
        let first = self.digits();
        let mut named = *self;
        named.after_day();
        if let Some(month) = named.name(&MONTHS) {
            *self = named;
            return match first.len() {
                4 => NaiveDate::from_ymd_opt(first.parse().ok()?, month, self.small()?),
                _ => NaiveDate::from_ymd_opt(self.year()?, month, start.ahead().small()?),
            };
        }
        let separator = self.0.chars().next().filter(|c| "-/.".contains(*c))?;
        self.eat(separator)?;
        if separator == '/' && self.0.len() == 4 && self.ahead().digits().len() == 4 {
            return NaiveDate::from_ymd_opt(self.year()?, start.ahead().small()?, 1);
        }
        let second = self.small()?;
        self.eat(separator)?;
        if first.len() == 4 {
            return NaiveDate::from_ymd_opt(first.parse().ok()?, second, self.small()?);
        }
        // 1.2.24 may be a version, and 24-02-13 may start with the year.
        let padded = start.0.len() - self.0.len() == "dd.mm.".len();
        if self.ahead().digits().len() == 2 && !(separator == '/' || (separator == '.' && padded)) {
            return None;
        }
        let (year, first) = (self.year()?, start.ahead().small()?);
        match order {
            DateOrder::DayFirst => NaiveDate::from_ymd_opt(year, second, first),
            DateOrder::MonthFirst => NaiveDate::from_ymd_opt(year, first, second),
        }
    }

    fn time(&mut self) -> Option<NaiveTime> {
        let mut hour = self.small()?;
        self.eat(':')?;
        let minute = self.small()?;
        let (mut second, mut nanos) = (0, 0);
        if self.eat(':').is_some() {
            second = self.small()?;
            if self.eat('.').or_else(|| self.eat(',')).is_some() {
                let digits = self.digits().bytes().chain([b'0'; 9]).take(9);
                nanos = digits.fold(0, |nanos, digit| 10 * nanos + u32::from(digit - b'0'));
            }
        }
        let mut rest = *self;
        rest.skip(&[' ', '\u{202f}']);
        let half = rest.word();
        if let Some(half) = ["am", "pm"]
            .iter()
            .position(|name| name.eq_ignore_ascii_case(half))
        {
            hour = (1..=12)
                .contains(&hour)
                .then_some(hour % 12 + 12 * half as u32)?;
            *self = rest;
        }
        NaiveTime::from_hms_nano_opt(hour, minute, second, nanos)
    }

    /// `local`, moved to UTC from the zone that the rest of the text names.
    fn in_utc(mut self, local: NaiveDateTime) -> Option<NaiveDateTime> {
        if self.0.contains('/') {
            return Some(
                self.0
                    .parse::<Tz>()
                    .ok()?
                    .from_local_datetime(&local)
                    .latest()?
                    .naive_utc(),
            );
        }
        let mut minutes = match self.word() {
            "" => 0,
            name => {
                60 * ZONES
                    .iter()
                    .find(|zone| zone.0.eq_ignore_ascii_case(name))?
                    .1
            }
        };
        if !self.0.is_empty() {
            let sign = self
                .eat('+')
                .map(|()| 1)
                .or_else(|| self.eat('-').map(|()| -1))?;
            let digits = self.digits();
            let (hours, rest) = match digits.len() {
                1 | 2 if self.eat(':').is_some() => (digits, self.digits()),
                1 | 2 => (digits, "0"),
                4 => digits.split_at(2),
                _ => return None,
            };
            let (hours, rest) = (hours.parse::<i64>().ok()?, rest.parse::<i64>().ok()?);
            (hours < 24 && rest < 60 && ["", " UTC"].contains(&self.0)).then_some(())?;
            minutes += sign * (60 * hours + rest);
        }
        local.checked_sub_signed(TimeDelta::minutes(minutes))
    }
}
