//! Runs a kernel in DataFusion's own window operator.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::PartitionEvaluator;

use crate::columns::filter_mask;
use crate::frames::Frames;
use crate::kernels::{Budget, Call, FrameQueue, Kernel, Needs, Piece};

/// Runs a kernel inside DataFusion's own window operator, one frame at a time. That operator makes
/// one for each partition, and passes the whole partition to every call.
#[derive(Debug)]
pub(crate) struct KernelEvaluator {
    kernel: Arc<dyn Kernel>,
    /// How many of the columns are arguments. The filter, if any, is the next.
    arity: usize,
    filtered: bool,
    prepared: Option<(Vec<ArrayRef>, Option<NullBuffer>)>,
    queue: Option<Box<dyn FrameQueue>>,
    /// The rows in `queue`.
    held: Range<usize>,
    /// The row whose result is asked for next.
    row: usize,
}

impl KernelEvaluator {
    pub fn new(kernel: Arc<dyn Kernel>, call: &Call) -> Self {
        Self {
            queue: Arc::clone(&kernel).queue(),
            kernel,
            arity: call.types.len(),
            filtered: call.filtered,
            prepared: None,
            held: 0..0,
            row: 0,
        }
    }
}

impl PartitionEvaluator for KernelEvaluator {
    fn uses_window_frame(&self) -> bool {
        let properties = self.kernel.properties();
        !(properties.reads_own_row && properties.needs == Needs::Partition)
    }

    fn evaluate_all(&mut self, values: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        let args = self.kernel.prepare(values[..self.arity].to_vec(), None)?;
        let frames = Frames::of_rows(rows, 0..rows, 0..rows);
        self.kernel
            .evaluate(&Piece::new(&args, &frames, &Budget::default()))
    }

    fn evaluate(&mut self, values: &[ArrayRef], range: &Range<usize>) -> Result<ScalarValue> {
        let (args, filter) = match &mut self.prepared {
            Some(prepared) => prepared,
            empty => {
                let filter = self.filtered.then(|| filter_mask(&values[self.arity]));
                let args = self
                    .kernel
                    .prepare(values[..self.arity].to_vec(), filter.as_ref())?;
                empty.insert((args, filter))
            }
        };
        let slice = |rows: Range<usize>| {
            let args: Vec<_> = args
                .iter()
                .map(|arg| arg.slice(rows.start, rows.len()))
                .collect();
            (
                args,
                filter
                    .as_ref()
                    .map(|filter| filter.slice(rows.start, rows.len())),
            )
        };
        let range = range.start..range.end.max(range.start);
        let Some(queue) = &mut self.queue else {
            let (mut from, mut end) = (range.start.saturating_sub(1), range.end);
            let frames = if self.kernel.properties().reads_own_row {
                let row = self.row;
                (from, end, self.row) = (from.min(row), end.max(row + 1), row + 1);
                let own = row - from..row + 1 - from;
                Frames::of_rows(end - from, own, range.start - from..range.end - from)
            } else {
                Frames::single(range.start - from..range.end - from)
            };
            let ((args, filter), budget) = (slice(from..end), Budget::default());
            let piece = Piece {
                filter: filter.as_ref(),
                ..Piece::new(&args, &frames, &budget)
            };
            let result = self.kernel.evaluate(&piece)?;
            return ScalarValue::try_from_array(&result, 0);
        };
        let slides = self.held.contains(&range.start) && range.end >= self.held.end;
        queue.evict(if slides {
            range.start - self.held.start
        } else {
            self.held.len()
        });
        let (args, filter) = slice(if slides { self.held.end } else { range.start }..range.end);
        queue.insert(&args, filter.as_ref())?;
        self.held = range;
        ScalarValue::try_from_array(&queue.query()?, 0)
    }
}
