//! Runs a kernel as one of DataFusion's ordered aggregates.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, RecordBatch, StructArray, UInt64Array, new_empty_array,
};
use arrow::compute::{SortColumn, SortOptions, concat, lexsort_to_indices, take_arrays};
use arrow::datatypes::{DataType, Fields};
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Accumulator;

use crate::columns::bytes_held;
use crate::frames::Frames;
use crate::kernels::{Budget, FrameQueue, Kernel, Piece};

/// Holds the rows of a group: partial groups meet in no particular order, so steps cannot be
/// composed until all rows are there.
#[derive(Debug)]
pub(crate) struct KernelAccumulator {
    kernel: Arc<dyn Kernel>,
    /// The arguments, then the order keys.
    fields: Fields,
    order: Vec<SortOptions>,
    chunks: VecDeque<StructArray>,
    bytes: usize,
    /// In a window, where results are asked for again and again: the first `queued` chunks.
    queue: Option<Box<dyn FrameQueue>>,
    queued: usize,
}

impl KernelAccumulator {
    pub fn new(kernel: Arc<dyn Kernel>, fields: Fields, order: Vec<SortOptions>) -> Self {
        Self {
            kernel,
            fields,
            order,
            chunks: VecDeque::new(),
            bytes: 0,
            queue: None,
            queued: 0,
        }
    }

    fn push(&mut self, chunk: StructArray) {
        self.bytes += bytes_of(&chunk);
        self.chunks.push_back(chunk);
    }

    fn all(&self) -> Result<ArrayRef> {
        if self.chunks.is_empty() {
            return Ok(new_empty_array(&DataType::Struct(self.fields.clone())));
        }
        let chunks: Vec<&dyn Array> = self.chunks.iter().map(|chunk| chunk as _).collect();
        Ok(concat(&chunks)?)
    }

    fn evaluate_all(&self) -> Result<ArrayRef> {
        let rows = RecordBatch::from(self.all()?.as_struct());
        let (args, keys) = rows
            .columns()
            .split_at(self.fields.len() - self.order.len());
        let mut args = args.to_vec();
        if !keys.is_empty() {
            // Arrival breaks ties.
            let arrival: ArrayRef =
                Arc::new(UInt64Array::from_iter_values(0..rows.num_rows() as u64));
            let options = self.order.iter().copied().map(Some).chain([None]);
            let keys = keys.iter().cloned().chain([arrival]).zip(options);
            let keys: Vec<_> = keys
                .map(|(values, options)| SortColumn { values, options })
                .collect();
            args = take_arrays(&args, &lexsort_to_indices(&keys, None)?, None)?;
        }
        let args = self.kernel.prepare(args, None)?;
        let frames = Frames::single(0..rows.num_rows());
        self.kernel
            .evaluate(&Piece::new(&args, &frames, &Budget::default()))
    }
}

fn bytes_of(chunk: &StructArray) -> usize {
    const PER_COLUMN: usize = 128;
    bytes_held(chunk) + PER_COLUMN * chunk.num_columns()
}

impl Accumulator for KernelAccumulator {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.push(StructArray::try_new(
            self.fields.clone(),
            values.to_vec(),
            None,
        )?);
        Ok(())
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let mut rows = values.first().map_or(0, |column| column.len());
        while rows > 0
            && let Some(chunk) = self.chunks.pop_front()
        {
            self.bytes = self.bytes.saturating_sub(bytes_of(&chunk));
            let gone = rows.min(chunk.len());
            rows -= gone;
            if let Some(queue) = self.queue.as_mut().filter(|_| self.queued > 0) {
                queue.evict(gone);
                self.queued -= usize::from(gone == chunk.len());
            }
            if gone < chunk.len() {
                let rest = chunk.slice(gone, chunk.len() - gone);
                self.bytes += bytes_of(&rest);
                self.chunks.push_front(rest);
            }
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let result = match &mut self.queue {
            Some(queue) => {
                for chunk in self.chunks.range(self.queued..) {
                    queue.insert(&self.kernel.prepare(chunk.columns().to_vec(), None)?, None)?;
                    self.queued += 1;
                }
                queue.query()?
            }
            None => {
                if self.order.is_empty() {
                    self.queue = Arc::clone(&self.kernel).queue();
                }
                self.evaluate_all()?
            }
        };
        ScalarValue::try_from_array(&result, 0)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![
            SingleRowListArrayBuilder::new(self.all()?).build_list_scalar(),
        ])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        for rows in states[0].as_list::<i32>().iter().flatten() {
            self.push(rows.as_struct().clone());
        }
        Ok(())
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.bytes + self.queue.as_ref().map_or(0, |queue| queue.size())
    }
}
