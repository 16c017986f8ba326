//! Delimited text, as people, spreadsheets and data providers save it.
//!
//! A file is *plain* if Arrow's CSV reader, started at any line, reads the same values as ours. Plain
//! files go to DataFusion's reader, which streams them and runs on a cluster.

mod comments;
mod dialect;
mod find_layout;
mod header_lines;
mod layout;
mod plain_check;
mod plain_fields;
mod records;
mod rows;
mod sample;
mod simple_rows;

pub use find_layout::{layout_in, layout_of_text};
pub use layout::CsvLayout;
pub use plain_check::are_plain;
pub use rows::text_file;
