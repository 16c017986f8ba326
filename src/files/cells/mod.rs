//! From cells of text to typed columns. Delimited text, JSON and workbooks all go through here, and
//! so follow the same rules for numbers, dates and missing values.

mod arrays;
mod block;
mod column;
mod column_stats;
mod column_type;
mod common_forms;
mod dates;
mod nested;
mod numbers;
mod options;
mod periods;
mod type_inference;

pub use arrays::array;
pub use block::{CellBlock, CellKind, CellSpan, SkippedLines};
pub use column::{HeldKind, InferredColumn, position_of};
pub use column_stats::{ColumnStats, ExampleCell};
pub use column_type::{ColumnType, is_missing, is_typed, starts_as_number};
pub use dates::looks_like_date;
pub use numbers::{DecimalMark, ParsedNumber};
pub use options::{Alignment, ReadOptions};
pub use periods::{is_period, period_start};
pub use type_inference::TypeInference;
