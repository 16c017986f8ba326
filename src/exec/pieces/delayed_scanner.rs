//! Scans `ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING` over a single series.

use arrow::array::ArrayRef;
use arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::common::Result;

use super::chunk::join;
use crate::kernels::{RowPartitioning, ScanRows, Scanner, Unfinished};

/// Gives each row to a scanner when the row after it comes.
pub(super) struct DelayedScanner {
    inner: Box<dyn Scanner>,
    /// The arguments and the filter of the last row so far.
    held: Option<(Vec<ArrayRef>, Option<NullBuffer>)>,
}

impl DelayedScanner {
    pub fn new(inner: Box<dyn Scanner>) -> Self {
        Self { inner, held: None }
    }

    fn scan_some(
        &mut self,
        (args, filter): &(Vec<ArrayRef>, Option<NullBuffer>),
        count: usize,
    ) -> Result<Unfinished> {
        let none = BooleanBuffer::new_unset(count);
        self.inner.scan(&ScanRows {
            args,
            filter: filter.as_ref(),
            partitions: &RowPartitioning::Starts(none.clone()),
            ties: &none,
            unread: None,
        })
    }
}

impl Scanner for DelayedScanner {
    fn scan(&mut self, rows: &ScanRows) -> Result<Unfinished> {
        let slice = |from, count| {
            let args = Vec::from_iter(rows.args.iter().map(|arg| arg.slice(from, count)));
            (args, rows.filter.map(|filter| filter.slice(from, count)))
        };
        let others = rows.partitions.len() - 1;
        // The first frame is empty, as is that of a row which the filter leaves out.
        let held = self.held.replace(slice(others, 1));
        let held = held.unwrap_or_else(|| (slice(0, 1).0, Some(NullBuffer::new_null(1))));
        let first = self.scan_some(&held, 1)?;
        if others == 0 {
            return Ok(first);
        }
        let later = self.scan_some(&slice(0, others), others)?;
        Ok(Box::new(|| join(vec![&first()?, &later()?])))
    }

    fn size(&self) -> usize {
        self.inner.size()
    }
}
