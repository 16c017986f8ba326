//! What every output format implements.

use arrow::array::RecordBatch;
use datafusion::common::Result;

/// Turns one result into text, a batch at a time.
///
/// A header is held back until the first row, so a query that fails at once prints nothing.
pub trait ResultWriter {
    /// The text that can be printed now.
    fn batch(&mut self, batch: &RecordBatch) -> Result<String>;

    /// The rest of the text.
    fn finish(&mut self) -> Result<String>;
}
