//! Errors and notes on standard error. An error points at its place in the statement.

use std::path::Path;

use datafusion::common::{DataFusionError, SchemaError, Span};
use unicode_width::UnicodeWidthStr;
use windrow::frontend::error_hints;

use crate::terminal::{self, Screen, escape, escape_lines, shorten, style};

/// Characters of a long line that are shown on each side of a fault.
const CONTEXT: usize = 60;

/// A statement or command, and where it came from.
#[derive(Clone, Copy)]
pub struct StatementSource<'a> {
    pub text: &'a str,
    pub file: Option<&'a Path>,
    /// The line of the script that `text` starts on, from 1.
    pub line: usize,
}

/// A place in a statement: line and column from 1, length in characters.
struct ErrorSpan {
    line: usize,
    column: usize,
    length: usize,
}

/// Prints a note about something that the shell assumed.
pub fn note(text: &str) {
    let label = Screen::stderr().paint(style::YELLOW, "Note:");
    terminal::say(&format!("{label} {}", escape(text)));
}

/// Prints an error, with the line of the statement that caused it.
pub fn error(error: &DataFusionError, source: Option<StatementSource>) {
    let screen = Screen::stderr();
    let error = error.iter().next().unwrap_or(error);
    let mut message = error_hints::message(error);
    let mut place = take_position(&mut message).or_else(|| span(error).map(ErrorSpan::from));
    let mut lines = vec![format!(
        "{} {}",
        screen.paint(style::RED, "Error:"),
        escape_lines(&message)
    )];
    if let Some(source) = source {
        if message.ends_with("found: EOF") {
            place = ErrorSpan::after(source.text);
        }
        let line = source.line + place.as_ref().map_or(0, |place| place.line - 1);
        if let Some(file) = source.file {
            lines.push(format!("  in {}:{line}", escape(&file.to_string_lossy())));
        }
        lines.extend(place.and_then(|place| excerpt(source.text, &place, line, screen)));
        lines.extend(error_hints::hint(&message, source.text).map(|hint| format!("  {hint}")));
    }
    if let Some(diagnostic) = error.diagnostic() {
        lines.extend(
            diagnostic
                .helps
                .iter()
                .map(|help| format!("  {}", escape(&help.message))),
        );
    }
    terminal::say(&lines.join("\n"));
}

fn span(error: &DataFusionError) -> Option<Span> {
    let of_column = || match error.find_root() {
        DataFusionError::SchemaError(error, _) => match error.as_ref() {
            SchemaError::FieldNotFound { field, .. }
            | SchemaError::AmbiguousReference { field } => field.spans().first(),
            _ => None,
        },
        _ => None,
    };
    let span = error.diagnostic().and_then(|diagnostic| diagnostic.span);
    span.or_else(of_column).filter(|span| span.start.line > 0)
}

/// The parser gives a position only as the end of its message.
fn take_position(message: &mut String) -> Option<ErrorSpan> {
    let (text, position) = message.rsplit_once(" at Line: ")?;
    let (line, column) = position.split_once(", Column: ")?;
    let place = ErrorSpan {
        line: line.parse().ok().filter(|&line| line > 0)?,
        column: column.parse().ok()?,
        length: text
            .rsplit_once("found: ")
            .map_or(1, |(_, token)| token.chars().count()),
    };
    message.truncate(text.len());
    Some(place)
}

impl ErrorSpan {
    fn after(text: &str) -> Option<Self> {
        let (index, last) = text.lines().enumerate().last()?;
        Some(Self {
            line: index + 1,
            column: last.chars().count() + 1,
            length: 1,
        })
    }
}

impl From<Span> for ErrorSpan {
    fn from(Span { start, end }: Span) -> Self {
        let length = if start.line == end.line {
            end.column.saturating_sub(start.column) as usize
        } else {
            usize::MAX
        };
        Self {
            line: start.line as usize,
            column: start.column as usize,
            length,
        }
    }
}

fn excerpt(text: &str, place: &ErrorSpan, number: usize, screen: Screen) -> Option<String> {
    let line = text.lines().nth(place.line - 1)?.replace('\t', " ");
    let part =
        |skip, take| escape(&line.chars().skip(skip).take(take).collect::<String>()).into_owned();
    let start = place.column.saturating_sub(1);
    let before = match start.saturating_sub(CONTEXT) {
        0 => part(0, start),
        hidden => format!("…{}", part(hidden, CONTEXT)),
    };
    let marks = "^".repeat(part(start, place.length).width().clamp(1, CONTEXT));
    let margin = format!("{number:>4} | ");
    Some(format!(
        "{}{before}{}\n{}{}",
        screen.paint(style::DIM, &margin),
        shorten(&part(start, usize::MAX), CONTEXT),
        " ".repeat(margin.len() + before.width()),
        screen.paint(style::RED, &marks),
    ))
}
