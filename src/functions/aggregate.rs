//! The adapter that makes a definition an ordered aggregate.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, RecordBatch, StructArray, UInt64Array, new_empty_array,
};
use arrow::compute::{SortColumn, SortOptions, concat, lexsort_to_indices, take_arrays};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{Accumulator, AggregateUDFImpl, Documentation, Signature};

use super::{Budget, Call, Function, Kernel, Piece, Queue, bytes_held};
use crate::frames::Frames;

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct AsAggregate(pub Function);

impl AggregateUDFImpl for AsAggregate {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn aliases(&self) -> &[String] {
        self.0.0.aliases()
    }

    fn signature(&self) -> &Signature {
        self.0.0.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.0.0.coerce_types(types)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.0.0.return_type(types)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let call = Call {
            distinct: args.is_distinct,
            ignore_nulls: args.ignore_nulls,
            ..Call::new(
                self.name(),
                args.exprs,
                args.expr_fields,
                args.return_type().clone(),
            )
        };
        let keys = args
            .order_bys
            .iter()
            .map(|key| key.expr.data_type(args.schema));
        let keys = keys.collect::<Result<Vec<_>>>()?;
        Ok(Box::new(Rows {
            kernel: self.0.kernel(&call)?,
            fields: row_fields(call.types.iter().chain(&keys)),
            order: args.order_bys.iter().map(|key| key.options).collect(),
            chunks: VecDeque::new(),
            bytes: 0,
            queue: None,
            queued: 0,
        }))
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        let columns = args.input_fields.iter().chain(args.ordering_fields);
        let row = DataType::Struct(row_fields(columns.map(|field| field.data_type())));
        let name = format_state_name(args.name, "rows");
        Ok(vec![
            Field::new_list(name, Field::new_list_field(row, true), true).into(),
        ])
    }

    /// The accumulator sorts its own rows, so it needs no order and tolerates any.
    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Beneficial
    }

    fn with_beneficial_ordering(
        self: Arc<Self>,
        _ordered: bool,
    ) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn default_value(&self, result: &DataType) -> Result<ScalarValue> {
        self.0
            .0
            .on_empty()
            .map_or_else(|| ScalarValue::try_from(result), Ok)
    }

    fn supports_null_handling_clause(&self) -> bool {
        true
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.0.0.documentation()
    }
}

fn row_fields<'a>(types: impl Iterator<Item = &'a DataType>) -> Fields {
    let field =
        |(index, kind): (usize, &DataType)| Field::new(format!("c{index}"), kind.clone(), true);
    types.enumerate().map(field).collect()
}

/// Holds the rows of a group: partial groups meet in no particular order, so steps cannot be
/// composed until all rows are there.
#[derive(Debug)]
struct Rows {
    kernel: Arc<dyn Kernel>,
    /// The arguments, then the order keys.
    fields: Fields,
    order: Vec<SortOptions>,
    chunks: VecDeque<StructArray>,
    bytes: usize,
    /// In a window, where results are asked for again and again: the first `queued` chunks.
    queue: Option<Box<dyn Queue>>,
    queued: usize,
}

impl Rows {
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

impl Accumulator for Rows {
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
