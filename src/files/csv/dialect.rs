//! The characters that give delimited text its structure, and where its records end.

use crate::files::cells::Alignment;

#[derive(Clone, Debug, PartialEq)]
pub struct CsvDialect {
    /// A space, if there is an `alignment`.
    pub delimiter: u8,
    pub alignment: Option<Alignment>,
    pub quote: u8,
    pub escape: Option<u8>,
    /// What a line starts with if it is a comment.
    pub comment: Option<String>,
}

impl CsvDialect {
    /// Whether `byte` may pad a field.
    pub fn is_space(&self, byte: u8) -> bool {
        (byte == b' ' || byte == b'\t') && (byte != self.delimiter || self.alignment.is_some())
    }

    /// Whether the line at the start of `text` is a comment.
    pub fn is_comment(&self, text: &[u8]) -> bool {
        self.comment.as_ref().is_some_and(|comment| {
            let indent = text.iter().take_while(|&&byte| self.is_space(byte)).count();
            text[indent..].starts_with(comment.as_bytes())
        })
    }

    /// The length of the longest prefix of `bytes` that ends at a line end outside quotes.
    pub fn whole_records(&self, bytes: &[u8]) -> usize {
        // A CR at the very end may be half of a CRLF.
        let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
        let after_last_line = |text: &[u8]| memchr::memrchr2(b'\n', b'\r', text).map(|at| at + 1);
        let (mut whole, mut at) = (0, 0);
        loop {
            let quote =
                memchr::memchr(self.quote, &bytes[at..]).filter(|_| self.alignment.is_none());
            let end = quote.map_or(bytes.len(), |quote| at + quote);
            whole = after_last_line(&bytes[at..end]).map_or(whole, |length| at + length);
            if quote.is_none() {
                return whole;
            }
            let before = bytes[whole..end]
                .iter()
                .rfind(|&&byte| !self.is_space(byte));
            at = end + 1;
            if before.is_none_or(|&byte| byte == self.delimiter)
                && !self.is_comment(&bytes[whole..])
            {
                match self.after_closing_quote(bytes, at) {
                    Some(after) => at = after,
                    None => return whole,
                }
            }
        }
    }

    fn after_closing_quote(&self, bytes: &[u8], mut at: usize) -> Option<usize> {
        loop {
            at += memchr::memchr2(
                self.quote,
                self.escape.unwrap_or(self.quote),
                bytes.get(at..)?,
            )?;
            if bytes[at] == self.quote && bytes.get(at + 1) != Some(&self.quote) {
                return Some(at + 1);
            }
            at += 2;
        }
    }
}
