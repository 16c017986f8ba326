//! Finds where JSON values end, without building them.
//!
//! `serde_json` does the rest: escapes and nested values. It cannot do this, since it refuses the bare
//! `NaN` and `Infinity` that Python writes, and does not resume in the middle of an array.

use std::borrow::Cow;

use crate::files::cells::CellKind;

/// What was expected at the scanner's place.
pub type Expected = &'static str;

#[derive(Clone, Copy)]
pub struct JsonScanner<'a> {
    pub text: &'a str,
    pub at: usize,
}

impl<'a> JsonScanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    /// Passes over white space, and gives the byte after it.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    /// Passes over `byte` if it is next.
    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    /// Passes over a value, and gives its kind and its text, which for a string includes the quotes.
    /// Within an object or an array, only quotes and brackets are checked.
    #[inline]
    pub fn value(&mut self) -> Result<(CellKind, &'a str), Expected> {
        let (first, start) = (self.peek().ok_or("a value")?, self.at);
        let rest = &self.text.as_bytes()[start..];
        let (kind, length) = match first {
            b'"' => (
                CellKind::String,
                string_length(rest).ok_or("a string that ends on its line")?,
            ),
            b'{' | b'[' => (CellKind::Nested, self.nested_length(rest)?),
            _ => {
                let is_part =
                    |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'+' | b'.');
                let word = &rest[..rest.iter().take_while(is_part).count()];
                match word {
                    b"true" | b"false" | b"null" => (CellKind::Field, word.len()),
                    b"NaN" | b"Infinity" | b"-Infinity" => (CellKind::Number, word.len()),
                    _ if is_number(word) => (CellKind::Number, word.len()),
                    _ => return Err("a value"),
                }
            }
        };
        self.at += length;
        Ok((kind, &self.text[start..self.at]))
    }

    fn nested_length(&self, bytes: &[u8]) -> Result<usize, Expected> {
        let mut structure = structure(bytes);
        let end = structure.find(|&(_, depth)| depth == 0);
        Ok(end.ok_or("an object or an array that is closed")?.0 + 1)
    }

    /// Passes over a key and its colon.
    #[inline]
    pub fn key(&mut self) -> Result<Cow<'a, str>, Expected> {
        if self.peek() != Some(b'"') {
            return Err("a key in double quotes");
        }
        let key = unquoted(self.value()?.1)?;
        self.eat(b':').then_some(key).ok_or("a colon")
    }

    /// Calls `each` with the scanner at every member or element of the object or array that is next.
    #[inline]
    pub fn items(
        &mut self,
        mut each: impl FnMut(&mut Self) -> Result<(), Expected>,
    ) -> Result<(), Expected> {
        let (closing, expected) = match self.peek() {
            Some(b'{') => (b'}', "a comma or '}'"),
            Some(b'[') => (b']', "a comma or ']'"),
            _ => return Err("an object or an array"),
        };
        self.at += 1;
        while !self.eat(closing) {
            each(self)?;
            if !self.eat(b',') && self.peek() != Some(closing) {
                return Err(expected);
            }
        }
        Ok(())
    }
}

/// The text of a string that is given with its quotes.
#[inline]
pub fn unquoted(string: &str) -> Result<Cow<'_, str>, Expected> {
    match string.bytes().any(|byte| byte == b'\\') {
        true => serde_json::from_str(string)
            .map(Cow::Owned)
            .or(Err("a string with valid escapes")),
        false => Ok(Cow::Borrowed(&string[1..string.len() - 1])),
    }
}

/// The length of the string at the start of `bytes`, with its quotes.
#[inline]
fn string_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'"' => return Some(at + 1),
            b'\n' => return None,
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

fn is_number(word: &[u8]) -> bool {
    fn digits(text: &[u8]) -> Option<&[u8]> {
        let count = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        (count > 0).then(|| &text[count..])
    }
    let mut rest = digits(word.strip_prefix(b"-").unwrap_or(word));
    if let Some([b'.', fraction @ ..]) = rest {
        rest = digits(fraction);
    }
    if let Some([b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..]) = rest {
        rest = digits(exponent);
    }
    rest.is_some_and(<[u8]>::is_empty)
}

/// The place of each bracket and comma outside strings, with the depth after it. A string that is not
/// closed ends with its line.
pub fn structure(bytes: &[u8]) -> impl Iterator<Item = (usize, isize)> {
    let (mut at, mut depth) = (0, 0);
    std::iter::from_fn(move || {
        loop {
            at += 1;
            match *bytes.get(at - 1)? {
                b'"' => {
                    let rest = &bytes[at - 1..];
                    at += string_length(rest).or_else(|| memchr::memchr(b'\n', rest))? - 1;
                    continue;
                }
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth -= 1,
                b',' => {}
                _ => continue,
            }
            return Some((at - 1, depth));
        }
    })
}
