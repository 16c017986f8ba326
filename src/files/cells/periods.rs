//! Months, quarters, halves and weeks, as statistical offices write them; and dates as bare digits.

use chrono::{NaiveDate, Weekday};

use super::dates::{DateOrder, ParsedDateTime, month_named};

const SEPARATORS: [char; 4] = [' ', '-', '/', '_'];

/// The first day of a period such as `2020-01`, `2020M10`, `2019 NOV`, `Q1 2020` or `2020-W05`.
pub fn read_period(text: &str) -> Option<NaiveDate> {
    let text = Some(text.trim()).filter(|text| (6..=14).contains(&text.len()))?;
    let year_first = || {
        let (year, part) = text.split_at_checked(4)?;
        within(read_year(year)?, part, part.trim_start_matches(SEPARATORS))
    };
    let year_last = || {
        let (part, year) = text.split_at_checked(text.len() - 4)?;
        within(read_year(year)?, part, part.trim_end_matches(SEPARATORS))
    };
    year_first().or_else(year_last)
}

pub fn is_period(text: &str) -> bool {
    read_period(text).is_some()
}

/// Whether texts of this form and of one length sort as their periods do: a year, then a number.
pub fn sorts_as_text(text: &str) -> bool {
    let year = text.get(..4).and_then(read_year);
    year.is_some() && text.ends_with(|c: char| c.is_ascii_digit())
}

/// A date written as `yyyymmdd`, or a month as `yyyymm`.
pub fn read_digits(number: i128) -> Option<NaiveDate> {
    let number = match u32::try_from(number).ok()? {
        month @ 180_001..=219_912 => 100 * month + 1,
        day @ 18_000_101..=21_991_231 => day,
        _ => return None,
    };
    NaiveDate::from_ymd_opt((number / 10_000) as i32, number / 100 % 100, number % 100)
}

/// The first day of whatever `text` names: a period, digits, a year, or a date with one reading.
pub fn period_start(text: &str) -> Option<NaiveDate> {
    let text = text.trim();
    let [date, rival] = match read_period(text) {
        Some(start) => return Some(start),
        None => DateOrder::BOTH.map(|order| ParsedDateTime::read(text, order)),
    };
    let date = date.filter(|date| Some(*date) == rival && !date.has_time);
    (date.map(|date| date.utc.date()))
        .or_else(|| read_digits(text.parse().ok()?))
        .or_else(|| NaiveDate::from_ymd_opt(read_year(text)?, 1, 1))
}

fn read_year(text: &str) -> Option<i32> {
    let year = text.parse().ok().filter(|_| text.len() == 4)?;
    (1500..2500).contains(&year).then_some(year)
}

/// The start of a `part` of `year`, which is `written` without its separators.
fn within(year: i32, written: &str, part: &str) -> Option<NaiveDate> {
    let month = |month| NaiveDate::from_ymd_opt(year, month, 1);
    if let Some(number) = month_named(part) {
        return month(number);
    }
    let digits = part.trim_matches(|c: char| c.is_ascii_alphabetic());
    let letter = part.trim_matches(|c: char| c.is_ascii_digit());
    if digits.len() > 2 || digits.len() + letter.len() != part.len() {
        return None;
    }
    let number = digits.parse::<u32>().ok().filter(|&number| number > 0)?;
    match letter {
        "" if written.contains(['-', '/']) && written.len() == part.len() + 1 => month(number),
        "M" | "m" => month(number),
        "Q" | "q" => month(3 * number - 2),
        "H" | "S" => month(6 * number - 5),
        "W" | "w" => NaiveDate::from_isoywd_opt(year, number, Weekday::Mon),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_start_on_their_first_days() {
        for (forms, start) in [
            (
                "2020-10,2020M10,2020 OCT,2020-October,10-2020",
                "2020-10-01",
            ),
            ("Q4 2020,2020Q4,2020-q4,4Q2020,Q4/2020,202010", "2020-10-01"),
            (
                "2020m7,2020/7,H2 2020,2020-S2,20200701,2020-07-01",
                "2020-07-01",
            ),
            ("2020-W01,2020W1", "2019-12-30"),
        ] {
            for text in forms.split(',') {
                assert_eq!(period_start(text), start.parse().ok(), "{text}");
            }
        }
        for text in "2020-13,Q5 2020,Q0 2020,2020 10,2020-,20200230,01/02/2020,é2020é".split(',')
        {
            assert_eq!(period_start(text), None, "{text}");
        }
    }
}
