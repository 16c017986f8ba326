//! Expressions, compiled to run over whole arrays.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, UInt64Array, new_empty_array,
};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{filter, take};
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::physical_expr::PhysicalExpr;

use super::recipe::{Slot, SlotGroup};
use super::record::{RecordColumns, tidied};
use crate::columns::cast_to;

/// The columns of some groups.
pub(super) type SlotColumns<'a> = [(SlotGroup, &'a [ArrayRef])];

#[derive(Debug)]
pub(super) struct Program {
    /// What it reads, in the order in which [`Self::evaluate`] takes them.
    pub slots: Vec<Slot>,
    pub schema: SchemaRef,
    pub exprs: Vec<Arc<dyn PhysicalExpr>>,
    pub types: Vec<DataType>,
}

impl Program {
    pub fn run(&self, columns: &SlotColumns, rows: usize) -> Result<RecordColumns> {
        self.evaluate(self.read(columns)?, rows)
    }

    /// Runs on just the `wanted` rows, if given. The others get NULL, and raise no error.
    pub fn run_where(
        &self,
        columns: &SlotColumns,
        rows: usize,
        wanted: Option<&BooleanBuffer>,
    ) -> Result<RecordColumns> {
        self.evaluate_where(self.read(columns)?, rows, wanted)
    }

    /// As [`Self::run_where`], on the columns that [`Self::read`] gave.
    pub fn evaluate_where(
        &self,
        columns: Vec<ArrayRef>,
        rows: usize,
        wanted: Option<&BooleanBuffer>,
    ) -> Result<RecordColumns> {
        let count = wanted.map_or(rows, BooleanBuffer::count_set_bits);
        let Some(wanted) = wanted.filter(|_| count < rows) else {
            return self.evaluate(columns, rows);
        };
        let mask = BooleanArray::new(wanted.clone(), None);
        let columns = columns
            .iter()
            .map(|column| filter(column, &mask))
            .collect::<Result<_, _>>()?;
        let mut ranks = 0..;
        let places: UInt64Array = wanted
            .iter()
            .map(|is| if is { ranks.next() } else { None })
            .collect();
        let results = self.evaluate(columns, count)?;
        Ok(RecordColumns(
            results
                .iter()
                .map(|column| take(column, &places, None))
                .collect::<Result<_, _>>()?,
        ))
    }

    /// The column of each of its slots.
    pub fn read(&self, columns: &SlotColumns) -> Result<Vec<ArrayRef>> {
        let read = |&Slot(group, index): &Slot| {
            let column = columns
                .iter()
                .find(|(known, _)| *known == group)
                .and_then(|(_, arrays)| arrays.get(index));
            column.cloned().ok_or_else(|| {
                internal_datafusion_err!("no column {index} of {group:?} is at hand")
            })
        };
        self.slots.iter().map(read).collect()
    }

    pub fn evaluate(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordColumns> {
        if rows == 0 {
            return Ok(RecordColumns(
                self.types.iter().map(new_empty_array).collect(),
            ));
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns, &options)?;
        let results =
            self.exprs.iter().zip(&self.types).map(|(expr, kind)| {
                tidied(cast_to(&expr.evaluate(&batch)?.into_array(rows)?, kind)?)
            });
        results.collect::<Result<_>>().map(RecordColumns)
    }
}
