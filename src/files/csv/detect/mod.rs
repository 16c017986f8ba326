//! Detects how delimited text is written and what its columns hold: bytes in, a [`Detection`] out.
//!
//! Types come from every row, never from a sample alone. The first rows of each file propose them,
//! and a fast parallel check (`plain_check`) confirms them. Only if that fails is every row parsed.
//!
//! A file is *plain* if Arrow's CSV reader, started at any line, reads the same values as ours.

mod arrays;
mod column_stats;
mod column_type;
mod dates;
mod detection;
mod encoding;
mod error;
mod find_layout;
mod layout;
mod numbers;
mod options;
mod plain_check;
mod plain_fields;
mod records;
mod rows;
mod sample;
mod source;
#[cfg(test)]
mod tests;
mod type_inference;

pub use arrays::array;
pub use column_type::ColumnType;
pub use detection::{Detection, HEAD_ROWS, detect};
pub use options::ReadCsvOptions;
pub use records::CsvRecord;
pub use rows::RowReader;
pub use source::ByteSource;
