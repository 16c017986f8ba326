//! Colors for the statement being typed.

use crate::script::{self, Lexeme};
use crate::terminal::{Screen, style};

/// The keywords worth coloring and completing. The parser's own list has a thousand, and among
/// them most names that people give to columns.
const KEYWORDS: &str = "\
    ALL ANALYZE AND AS ASC BETWEEN BIGINT BOOLEAN BY CASE CAST COPY CREATE CROSS CURRENT DECIMAL DELETE DESC DESCRIBE \
    DISTINCT DOUBLE DROP ELSE END EXCEPT EXCLUDE EXISTS EXPLAIN EXTERNAL FALSE FILTER FOLLOWING FROM FULL FUNCTION \
    GROUP GROUPS HAVING IF IGNORE ILIKE IN INNER INSERT INTEGER INTERSECT INTERVAL INTO IS JOIN LANGUAGE LEFT LIKE \
    LIMIT LOCATION NOT NULL NULLS OFFSET ON OPTIONS OR ORDER OUTER OVER PARTITION PARTITIONED PRECEDING QUALIFY RANGE \
    RECURSIVE REPLACE RETURNS RIGHT ROW ROWS SELECT SET SHOW STORED TABLE TABLES THEN TIMESTAMP TO TRUE UNBOUNDED UNION \
    UPDATE USING VALUES VARCHAR VIEW WHEN WHERE WINDOW WINDOWED_RECURRENCE WITH";

pub fn keywords() -> impl Iterator<Item = &'static str> {
    KEYWORDS.split(' ')
}

pub fn paint(entry: &str, screen: Screen) -> String {
    let paint = |(lexeme, range): (Lexeme, std::ops::Range<usize>)| {
        let (text, rest) = (&entry[range.clone()], &entry[range.end..]);
        let style = match lexeme {
            Lexeme::Word if keywords().any(|word| word.eq_ignore_ascii_case(text)) => style::BLUE,
            Lexeme::Word if rest.starts_with('(') => style::CYAN,
            Lexeme::Text | Lexeme::Unclosed => style::GREEN,
            Lexeme::Number => style::MAGENTA,
            Lexeme::Comment => style::DIM,
            Lexeme::Command => style::YELLOW,
            _ => return text.to_owned(),
        };
        screen.paint(style, text)
    };
    script::lexemes(entry).map(paint).collect()
}
