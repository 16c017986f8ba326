//! Files of text as tables, whatever the format of their records.
//!
//! A file is cut into blocks of whole records, which threads split and convert side by side. Types
//! come from every row, never from a sample alone: the first rows propose them, and converting the
//! rest confirms them. So a file is read once, unless a later cell does not fit.

mod batch;
mod blocks;
pub mod encoding;
mod error;
mod load;
mod parallel;
mod source;
mod table;

pub use batch::batch_of;
pub use blocks::{RawBlock, RecordFormat, TextFile, count_lines, line_offset};
pub use error::ReadError;
pub use load::{HEAD_ROWS, ReadResources, TextLoader};
pub use source::TextSource;
pub use table::{NoteSink, OpenedTable, TextTable};
