//! Rows that are in just the wrong order, as in a file with its newest day first, are only turned round.

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take_record_batch;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use crate::columns::{ascending_integers, concat};

/// Whether `order` has one key, by which each row sorts after the next. Ties would change places.
pub(super) fn is_reversed(batches: &[RecordBatch], order: &[PhysicalSortExpr]) -> Result<bool> {
    let ([key], [_, ..]) = (order, batches) else {
        return Ok(false);
    };
    let falls = |keys: &ArrayRef| ascending_integers(keys, !key.options, true);
    let mut last: Option<ArrayRef> = None;
    for batch in batches {
        let keys = key.expr.evaluate(batch)?.into_array(batch.num_rows())?;
        if !falls(&keys) {
            return Ok(false);
        }
        if let Some(last) = last.replace(keys.slice(keys.len() - 1, 1))
            && !falls(&concat(&[&last, &keys.slice(0, 1)])?)
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The same batches, each with its last row first.
pub(super) fn with_rows_reversed(input: SendableRecordBatchStream) -> SendableRecordBatchStream {
    let schema = input.schema();
    let batches = input.map(|batch| {
        let batch = batch?;
        let rows = UInt32Array::from(Vec::from_iter((0..batch.num_rows() as u32).rev()));
        Ok(take_record_batch(&batch, &rows)?)
    });
    Box::pin(RecordBatchStreamAdapter::new(schema, batches))
}
