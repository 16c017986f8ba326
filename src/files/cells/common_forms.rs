//! Fast parsers for the forms that nearly all cells have. They give `None` for any other form, and
//! otherwise the same value as the general parsers in `numbers` and `dates`.

use arrow::datatypes::Date32Type;
use chrono::NaiveDate;

use super::dates::DateOrder;
use super::numbers::DecimalMark;

const POWERS_OF_TEN: [f64; 16] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];

/// Whether there is a minus sign, and the rest if it starts with a digit that is no leading zero.
#[inline(always)]
fn signed(text: &[u8]) -> Option<(bool, &[u8])> {
    let is_negative = text.first() == Some(&b'-');
    match &text[usize::from(is_negative)..] {
        [b'0', b'0'..=b'9', ..] => None,
        size @ [b'0'..=b'9', ..] => Some((is_negative, size)),
        _ => None,
    }
}

/// The value of at most 18 digits.
#[inline(always)]
fn digits(text: &[u8]) -> Option<i64> {
    text.iter().try_fold(0, |value, byte| {
        let digit = byte.wrapping_sub(b'0');
        (digit < 10).then(|| 10 * value + i64::from(digit))
    })
}

#[inline]
pub fn integer(text: &str) -> Option<i64> {
    let (is_negative, size) = signed(text.as_bytes()).filter(|(_, size)| size.len() <= 18)?;
    digits(size).map(|size| if is_negative { -size } else { size })
}

#[inline]
pub fn float(text: &str, mark: DecimalMark) -> Option<f64> {
    let (is_negative, size) = signed(text.as_bytes())?;
    if size.len() > POWERS_OF_TEN.len() {
        return long_float(text, mark);
    }
    let (mut mantissa, mut decimals) = (0, None);
    for (index, &byte) in size.iter().enumerate() {
        match byte.wrapping_sub(b'0') {
            digit @ ..10 => mantissa = 10 * mantissa + i64::from(digit),
            _ if byte == b".,"[mark as usize] && decimals.is_none() => {
                decimals = Some(size.len() - 1 - index);
            }
            _ => return long_float(text, mark),
        }
    }
    // With a mark there are at most 15 digits. Both operands are then exact, and the quotient is rounded once.
    let size = mantissa as f64 / POWERS_OF_TEN[decimals.unwrap_or(0)];
    Some(if is_negative { -size } else { size })
}

fn long_float(text: &str, mark: DecimalMark) -> Option<f64> {
    if mark == DecimalMark::Point {
        return text.parse().ok();
    }
    let mut swapped = [b'0'; 32];
    (swapped.get_mut(..text.len())?).copy_from_slice(text.as_bytes());
    // The comma and the point differ in one bit.
    for byte in &mut swapped {
        *byte ^= 2 * u8::from(*byte | 2 == b'.');
    }
    // Whole words of ASCII are checked faster than a part of one.
    str::from_utf8(&swapped).ok()?[..text.len()].parse().ok()
}

/// Days since 1970, of `2024-02-13` or `13.02.2024`; and of `13/02/2024` if the order `is_proven`.
#[inline]
pub fn date(text: &[u8], order: DateOrder, is_proven: bool) -> Option<i32> {
    let (year, month, day) = match *text {
        [y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1] => ([y0, y1, y2, y3], [m0, m1], [d0, d1]),
        [
            a0,
            a1,
            mark @ (b'.' | b'/' | b'-'),
            b0,
            b1,
            again,
            y0,
            y1,
            y2,
            y3,
        ] if mark == again && (is_proven || mark == b'.') => match order {
            DateOrder::DayFirst => ([y0, y1, y2, y3], [b0, b1], [a0, a1]),
            DateOrder::MonthFirst => ([y0, y1, y2, y3], [a0, a1], [b0, b1]),
        },
        _ => return None,
    };
    let (year, month, day) = (digits(&year)?, digits(&month)?, digits(&day)?);
    NaiveDate::from_ymd_opt(year as i32, month as u32, day as u32).map(Date32Type::from_naive_date)
}

/// The seconds since midnight and the nanoseconds of ` 13:05` or `T13:05:09.25`. If `zoned`, then `Z`
/// or an offset such as `+01:00` must follow, and the seconds are in UTC.
#[inline]
pub fn time(text: &[u8], zoned: bool) -> Option<(i64, i64)> {
    let clock = |hours: [u8; 2], minutes: [u8; 2]| {
        let (hours, minutes) = (digits(&hours)?, digits(&minutes)?);
        (hours < 24 && minutes < 60).then_some(3600 * hours + 60 * minutes)
    };
    let (text, offset) = match *text {
        _ if !zoned => (text, 0),
        [ref text @ .., b'Z'] => (text, 0),
        [ref text @ .., b'+', h0, h1, b':', m0, m1] => (text, clock([h0, h1], [m0, m1])?),
        [ref text @ .., b'-', h0, h1, b':', m0, m1] => (text, -clock([h0, h1], [m0, m1])?),
        _ => return None,
    };
    let [b' ' | b'T', h0, h1, b':', m0, m1, ref rest @ ..] = *text else {
        return None;
    };
    let (seconds, nanos) = match *rest {
        [] => (0, 0),
        [b':', s0, s1] => (digits(&[s0, s1])?, 0),
        [b':', s0, s1, b'.' | b',', ref fraction @ ..] if fraction.len() <= 9 => {
            let scale = POWERS_OF_TEN[9 - fraction.len()] as i64;
            (digits(&[s0, s1])?, digits(fraction)? * scale)
        }
        _ => return None,
    };
    (seconds < 60).then_some((clock([h0, h1], [m0, m1])? + seconds - offset, nanos))
}

#[cfg(test)]
mod tests {
    use super::super::dates::ParsedDateTime;
    use super::super::numbers::{self, ParsedNumber};
    use super::*;

    #[test]
    fn fast_parsers_agree_with_the_general_ones() {
        let forms = [
            "-120",
            "12.5",
            "0,1234567890123456",
            "123456789012.345",
            "1,5e-3",
            "2024-02-13T10:20:30.25Z",
            "01.02.2024 10:20",
            "01/02/2024 10:20:30-05:30",
        ];
        let (rng, mut parsed) = (&mut fastrand::Rng::with_seed(1), 0);
        for _ in 0..50_000 {
            let mut text = forms[rng.usize(..forms.len())].as_bytes().to_vec();
            for _ in 0..rng.usize(..3) {
                let at = rng.usize(..text.len());
                let new = rng
                    .choice(*b"00123456789-+.,:/eZ ")
                    .filter(|_| rng.u8(..4) > 0);
                text.splice(at..at + rng.usize(..2), new);
            }
            let text = str::from_utf8(&text).unwrap();
            for (mark, order) in DecimalMark::BOTH.into_iter().zip(DateOrder::BOTH) {
                if let Some(fast) = integer(text) {
                    let general = ParsedNumber::read(text, mark).and_then(ParsedNumber::whole);
                    assert_eq!(general, Some(fast.into()), "{text}");
                }
                if let Some(fast) = float(text, mark) {
                    let general = numbers::float(text, mark).map(f64::to_bits);
                    assert_eq!(general, Some(fast.to_bits()), "{text}");
                }
                let (zoned, (day, rest)) =
                    (rng.bool(), text.as_bytes().split_at(text.len().min(10)));
                if let Some((days, (seconds, nanos))) =
                    date(day, order, true).zip(time(rest, zoned))
                {
                    let general = ParsedDateTime::read(text, order).expect(text);
                    let utc = general.utc.and_utc();
                    assert_eq!(
                        (
                            utc.timestamp(),
                            utc.timestamp_subsec_nanos().into(),
                            general.has_zone
                        ),
                        (86_400 * i64::from(days) + seconds, nanos, zoned),
                        "{text}"
                    );
                    parsed += 1;
                }
            }
        }
        assert!(parsed > 1000);
    }
}
