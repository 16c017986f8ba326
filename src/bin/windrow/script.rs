//! Cuts a script into statements and backslash commands.
//!
//! DataFusion's tokenizer cannot do this job: it fails on a half-typed string, and one bad
//! statement would take the rest of the script with it.

use std::ops::Range;

/// The kinds of token that matter for finding the ends of statements.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lexeme {
    Space,
    Comment,
    /// A string literal, in single or dollar quotes.
    Text,
    QuotedName,
    Word,
    Number,
    Semicolon,
    /// A backslash where a statement could start, and the rest of its line.
    Command,
    /// A string, name or comment that the script ends inside.
    Unclosed,
    Symbol,
}

/// Covers `script` with lexemes, in order and without gaps.
pub fn lexemes(script: &str) -> impl Iterator<Item = (Lexeme, Range<usize>)> {
    let mut at = 0;
    let mut in_statement = false;
    std::iter::from_fn(move || {
        let (lexeme, length) = first_lexeme(&script[at..], in_statement)?;
        in_statement = match lexeme {
            Lexeme::Space | Lexeme::Comment => in_statement,
            Lexeme::Semicolon | Lexeme::Command => false,
            _ => true,
        };
        at += length;
        Some((lexeme, at - length..at))
    })
}

/// A script that has been split into statements and commands.
#[derive(Debug, Default, PartialEq)]
pub struct SplitScript {
    /// Commands, and statements up to their semicolon. None is empty or starts with a comment.
    pub complete: Vec<Range<usize>>,
    /// Where a last statement starts that no semicolon has ended.
    pub unfinished: Option<usize>,
}

/// Cuts `script` at the semicolons that are outside strings, names and comments.
pub fn split(script: &str) -> SplitScript {
    let mut pieces = SplitScript::default();
    for (lexeme, range) in lexemes(script) {
        match lexeme {
            Lexeme::Space | Lexeme::Comment => {}
            Lexeme::Command => pieces.complete.push(range),
            Lexeme::Semicolon => {
                let statement = pieces.unfinished.take().map(|start| start..range.start);
                pieces.complete.extend(statement);
            }
            _ => pieces.unfinished = pieces.unfinished.or(Some(range.start)),
        }
    }
    pieces
}

/// Whether `c` can continue a keyword or a bare name.
pub fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn first_lexeme(text: &str, in_statement: bool) -> Option<(Lexeme, usize)> {
    let run = |keep: fn(char) -> bool| text.find(|c| !keep(c)).unwrap_or(text.len());
    let line = || run(|c| c != '\n' && c != '\r');
    let closed = |lexeme, end: Option<usize>| match end {
        Some(end) => (lexeme, end),
        None => (Lexeme::Unclosed, text.len()),
    };
    let first = text.chars().next()?;
    Some(match (first, text.as_bytes().get(1)) {
        (';', _) => (Lexeme::Semicolon, 1),
        ('\\', _) if !in_statement => (Lexeme::Command, line()),
        ('-', Some(b'-')) => (Lexeme::Comment, line()),
        ('/', Some(b'*')) => closed(Lexeme::Comment, comment_end(text.as_bytes())),
        ('\'', _) => closed(Lexeme::Text, quote_end(text.as_bytes(), 0, false)),
        ('e' | 'E', Some(b'\'')) => closed(Lexeme::Text, quote_end(text.as_bytes(), 1, true)),
        ('"' | '`', _) => closed(Lexeme::QuotedName, quote_end(text.as_bytes(), 0, false)),
        ('$', _) => match dollar_tag(text) {
            Some(tag) => {
                let body = text[tag.len()..].find(tag);
                closed(Lexeme::Text, body.map(|body| body + 2 * tag.len()))
            }
            None => (Lexeme::Symbol, 1),
        },
        // Scripts that were joined together have byte-order marks in the middle.
        ('\u{feff}', _) => (Lexeme::Space, first.len_utf8()),
        _ if first.is_whitespace() => (Lexeme::Space, run(char::is_whitespace)),
        _ if first.is_ascii_digit() => (Lexeme::Number, run(|c| is_word_char(c) || c == '.')),
        _ if is_word_char(first) => (Lexeme::Word, run(|c| is_word_char(c) || c == '$')),
        _ => (Lexeme::Symbol, first.len_utf8()),
    })
}

fn quote_end(text: &[u8], opening: usize, backslash_escapes: bool) -> Option<usize> {
    let quote = text[opening];
    let mut at = opening + 1;
    loop {
        match *text.get(at)? {
            b'\\' if backslash_escapes => at += 2,
            byte if byte != quote => at += 1,
            _ if text.get(at + 1) == Some(&quote) => at += 2,
            _ => return Some(at + 1),
        }
    }
}

/// Block comments nest.
fn comment_end(text: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1usize);
    while depth > 0 {
        match text.get(at..at + 2)? {
            b"/*" => (at, depth) = (at + 2, depth + 1),
            b"*/" => (at, depth) = (at + 2, depth - 1),
            _ => at += 1,
        }
    }
    Some(at)
}

/// The `$$` or `$tag$` that `text` starts with.
fn dollar_tag(text: &str) -> Option<&str> {
    let end = 1 + text[1..].find(|c| !is_word_char(c))?;
    text[end..].starts_with('$').then(|| &text[..=end])
}
