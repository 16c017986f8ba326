//! Notes on later cells that fit the type which a feed's first rows gave, but that it harms.

use crate::files::cells::{
    CellBlock, ColumnType, InferredColumn, ReadOptions, is_typed, starts_as_number,
};

/// Doubles hold every whole number up to this.
const GREATEST_EXACT: u128 = 1 << 53;

/// A note on the first cell of `column` that is a number among texts, or too long for a double.
pub fn doubt(column: &InferredColumn, cells: &CellBlock, options: &ReadOptions) -> Option<String> {
    let name = &column.name;
    let is_rounded = |text: &str| {
        text.len() > 15
            && (text.parse::<i128>()).is_ok_and(|whole| whole.unsigned_abs() > GREATEST_EXACT)
    };
    let is_number = |text: &str| starts_as_number(text.as_bytes()) && is_typed(text);
    let (is_harmed, harm, better): (fn(&str) -> bool, _, _) = match column.column_type {
        ColumnType::Float(_) => (is_rounded, "is rounded, since column", "BIGINT"),
        ColumnType::Text => (is_number, "is compared as text, since column", "DOUBLE"),
        _ => return None,
    };
    let texts = cells.column(name, 0)?.iter().map(|&span| cells.cell(span));
    let (text, line) = texts.zip(&cells.lines).find(|(text, _)| is_harmed(text))?;
    Some(format!(
        "{text} on line {line} {harm} {name} has its type from the first rows. Name one, as in {}",
        options.call_with_type(name, better)
    ))
}
