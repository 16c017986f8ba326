//! Numbers with a decimal point or comma, and with thousands separators.

use std::borrow::Cow;

/// The decimal mark. The other one separates thousands, as do spaces and apostrophes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    pub const BOTH: [Self; 2] = [Self::Point, Self::Comma];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ParsedNumber {
    /// At most 38 digits.
    Whole(i128),
    Float(f64),
}

impl ParsedNumber {
    /// `None` if `text` is no number. One with leading zeros, such as `007`, is a code and counts as none.
    pub fn read(text: &str, mark: DecimalMark) -> Option<Self> {
        let text = text.trim();
        // Accountants write a negative number as (2.50) or 2.50-. That is accepted only with a separator
        // in it, since (2020) and 2020- are more often a year or a range.
        let accounted = || {
            text.strip_prefix('(')
                .map_or(text.strip_suffix('-'), |inside| inside.strip_suffix(')'))
                .filter(|size| size.contains(['.', ',']))
        };
        let negative = text.strip_prefix(['-', '\u{2212}']).or_else(accounted);
        let size = negative.or_else(|| text.strip_prefix('+')).unwrap_or(text);
        if !size.starts_with(|c: char| c.is_ascii_digit() || ".,iInN".contains(c)) {
            return None;
        }
        let size = standard(size, mark)?;
        if size.bytes().all(|byte| byte.is_ascii_digit()) {
            if size.len() > 1 && size.starts_with('0') {
                return None;
            }
            if size.len() <= 38 {
                let size: i128 = size.parse().ok()?;
                return Some(Self::Whole(if negative.is_some() { -size } else { size }));
            }
        }
        let size: f64 = size.parse().ok()?;
        Some(Self::Float(if negative.is_some() { -size } else { size }))
    }

    pub fn approximate(self) -> f64 {
        match self {
            Self::Whole(whole) => whole as f64,
            Self::Float(float) => float,
        }
    }

    pub fn whole(self) -> Option<i128> {
        match self {
            Self::Whole(whole) => Some(whole),
            Self::Float(_) => None,
        }
    }
}

/// Any number, as a double.
pub fn float(text: &str, mark: DecimalMark) -> Option<f64> {
    Some(signed(ParsedNumber::read(text, mark)?, text))
}

/// The `number` that was read from `text`, as a double that keeps the sign of `-0`.
pub fn signed(number: ParsedNumber, text: &str) -> f64 {
    match number {
        ParsedNumber::Whole(0) if text.contains('-') => -0.0,
        number => number.approximate(),
    }
}

/// An unsigned number as Rust parses it, if its separators stand where they should.
fn standard(text: &str, mark: DecimalMark) -> Option<Cow<'_, str>> {
    let (decimal, thousands) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let is_plain = |byte: u8| {
        byte.is_ascii_alphanumeric()
            || b"+-".contains(&byte)
            || (byte == b'.' && mark == DecimalMark::Point)
    };
    if text.bytes().all(is_plain) {
        return Some(text.into());
    }
    let is_separator = |c: char| {
        c == thousands
            || matches!(
                c,
                ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '\u{2019}'
            )
    };
    let (whole, rest) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit() && !is_separator(c))
            .unwrap_or(text.len()),
    );
    if !rest
        .chars()
        .all(|c| c.is_ascii_digit() || c == decimal || "eE+-".contains(c))
    {
        return None;
    }
    let Some(separator) = whole.chars().find(|&c| is_separator(c)) else {
        return Some(text.replace(decimal, ".").into());
    };
    let groups: Vec<_> = whole.split(separator).collect();
    let [first, middle @ .., last] = groups.as_slice() else {
        return None;
    };
    // India groups by two above the thousands: 12,34,567.
    let grouped_by = |size| first.len() <= size && middle.iter().all(|group| group.len() == size);
    let is_regular = !first.is_empty()
        && !first.starts_with('0')
        && last.len() == 3
        && (grouped_by(3) || (separator == ',' && grouped_by(2)));
    is_regular.then(|| (groups.concat() + &rest.replace(decimal, ".")).into())
}
