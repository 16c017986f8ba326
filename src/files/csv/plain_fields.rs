//! The forms of a plain file's fields. Each function consumes a prefix of its input and returns
//! the rest, or `None` if the prefix does not have its form.

use chrono::NaiveDate;

pub fn after(bytes: &[u8], byte: u8) -> Option<&[u8]> {
    bytes
        .split_first()
        .filter(|(first, _)| **first == byte)
        .map(|(_, rest)| rest)
}

/// Skips a minus sign. It does not branch, since the processor could not predict the signs.
pub fn unsigned(bytes: &[u8]) -> &[u8] {
    &bytes[usize::from(bytes.first() == Some(&b'-'))..]
}

pub fn line_end(bytes: &[u8]) -> Option<&[u8]> {
    match bytes {
        [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => Some(rest),
        _ => None,
    }
}

/// Skips text up to its closing quote, or up to the end of the line if that comes first.
pub fn quoted_text(mut bytes: &[u8]) -> Option<&[u8]> {
    loop {
        bytes = &bytes[memchr::memchr3(b'"', b'\n', b'\r', bytes)?..];
        match bytes.strip_prefix(b"\"\"") {
            Some(rest) => bytes = rest,
            None => return Some(bytes),
        }
    }
}

/// Splits off the leading digits, eight at a time: a loop over single bytes would mispredict its end.
#[inline(always)]
fn digits(bytes: &[u8]) -> (&[u8], &[u8]) {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let mut count = 0;
    while let Some(word) = bytes[count..].first_chunk() {
        // A digit becomes 0 to 9, which alone stay below 0x80 when 0x76 is added. A carry can only
        // come from a byte that is itself no digit, and so disturbs none before the first such.
        let values = u64::from_le_bytes(*word) ^ (0x30 * EACH);
        let others = (values.wrapping_add(0x76 * EACH) | values) & (0x80 * EACH);
        if others != 0 {
            return bytes.split_at(count + others.trailing_zeros() as usize / 8);
        }
        count += 8;
    }
    bytes.split_at(
        count
            + bytes[count..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count(),
    )
}

/// Whether digits have a leading zero, as in `007`. Two separate branches would often be mispredicted.
fn is_code(digits: &[u8]) -> bool {
    digits.len() * usize::from(digits.first() == Some(&b'0')) > 1
}

/// Digits without a leading zero, up to the value `limit`.
#[inline(always)]
pub fn whole<'b>(bytes: &'b [u8], limit: &[u8]) -> Option<&'b [u8]> {
    match digits(bytes) {
        ([], _) => None,
        (number, _) if is_code(number) => None,
        (number, rest) => (number.len() < limit.len()
            || (number.len() == limit.len() && number <= limit))
            .then_some(rest),
    }
}

#[inline(always)]
pub fn float(bytes: &[u8]) -> Option<&[u8]> {
    let size = unsigned(bytes);
    let mut rest = match digits(size) {
        ([], _) => return word(size, &[b"inf"]).or_else(|| word(bytes, &[b"nan"])),
        (number, _) if is_code(number) => return None,
        (_, rest) => rest,
    };
    if let [b'.', fraction @ ..] = rest {
        rest = digits(fraction).1;
    }
    if let [b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..] = rest {
        rest = Some(digits(exponent))
            .filter(|(digits, _)| (1..=3).contains(&digits.len()))?
            .1;
    }
    Some(rest)
}

pub fn word<'b>(bytes: &'b [u8], words: &[&[u8]]) -> Option<&'b [u8]> {
    words.iter().find_map(|word| {
        let (start, rest) = bytes.split_at_checked(word.len())?;
        start.eq_ignore_ascii_case(word).then_some(rest)
    })
}

/// The value of two digits, if it is below `limit`.
#[inline(always)]
fn pair(tens: u8, ones: u8, limit: u32) -> Option<u32> {
    let value = 10 * char::from(tens).to_digit(10)? + char::from(ones).to_digit(10)?;
    (value < limit).then_some(value)
}

#[inline(always)]
pub fn date(bytes: &[u8]) -> Option<&[u8]> {
    let &[c0, c1, y0, y1, b'-', m0, m1, b'-', d0, d1, ref rest @ ..] = bytes else {
        return None;
    };
    let year = 100 * pair(c0, c1, 100)? + pair(y0, y1, 100)?;
    NaiveDate::from_ymd_opt(year as i32, pair(m0, m1, 13)?, pair(d0, d1, 32)?).and(Some(rest))
}

pub fn timestamp(bytes: &[u8], zoned: bool, nanos: bool) -> Option<&[u8]> {
    let &[
        b'T' | b' ',
        h0,
        h1,
        b':',
        m0,
        m1,
        b':',
        s0,
        s1,
        ref after_seconds @ ..,
    ] = date(bytes)?
    else {
        return None;
    };
    pair(h0, h1, 24)
        .and(pair(m0, m1, 60))
        .and(pair(s0, s1, 60))?;
    // Nanoseconds since 1970 fit 64 bits in these years only.
    if nanos && !(b"1678".as_slice()..b"2262".as_slice()).contains(&&bytes[..4]) {
        return None;
    }
    let mut rest = after_seconds;
    if let [b'.', after_point @ ..] = rest {
        let fraction;
        (fraction, rest) = digits(after_point);
        let is_exact = nanos || fraction.iter().skip(6).all(|&digit| digit == b'0');
        ((1..=9).contains(&fraction.len()) && is_exact).then_some(())?;
    }
    match *rest {
        _ if !zoned => Some(rest),
        [b'Z', ref rest @ ..] => Some(rest),
        [b'+' | b'-', h0, h1, b':', m0, m1, ref rest @ ..] => {
            pair(h0, h1, 24).and(pair(m0, m1, 60)).and(Some(rest))
        }
        _ => None,
    }
}
