//! Checks the order of batches as they pass.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, RecordBatch, make_comparator};
use arrow::buffer::BooleanBuffer;
use arrow::compute::SortOptions;
use arrow::compute::kernels::cmp;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{Result, exec_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr_common::physical_expr::fmt_sql;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use crate::columns::ascending_integers;

/// Two neighbouring rows that are in the wrong order.
pub(super) struct Inversion {
    /// The first key in which they differ, and its value in each of them.
    key: usize,
    values: [ArrayRef; 2],
}

/// Checks that all rows of a stream are in order, from batch to batch too.
pub(crate) struct OrderGuard {
    keys: Vec<PhysicalSortExpr>,
    /// The keys of the last row so far.
    last: Option<Vec<ArrayRef>>,
}

impl OrderGuard {
    pub fn new(keys: Vec<PhysicalSortExpr>) -> Self {
        Self { keys, last: None }
    }

    pub(super) fn push(&mut self, batch: &RecordBatch) -> Result<Option<Inversion>> {
        let Some(last_row) = batch.num_rows().checked_sub(1) else {
            return Ok(None);
        };
        let columns = evaluate(&self.keys, batch)?;
        if let Some(last) = self.last.replace(sliced(&columns, last_row, 1))
            && let Some(found) = inversion_between(&self.keys, &last, &sliced(&columns, 0, 1))?
        {
            return Ok(Some(found));
        }
        inversion_within(&self.keys, &columns)
    }

    /// The same stream, which fails at the first batch that is out of order.
    pub fn watch(mut self, input: SendableRecordBatchStream) -> SendableRecordBatchStream {
        let schema = input.schema();
        let batches = input.map(move |batch| {
            let batch = batch?;
            let Some(Inversion { key, values }) = self.push(&batch)? else {
                return Ok(batch);
            };
            let format = FormatOptions::new().with_null("NULL");
            let text = |value| -> Result<_> {
                let formatter = ArrayFormatter::try_new(value, &format)?;
                Ok(formatter.value(0).try_to_string()?)
            };
            let PhysicalSortExpr { expr, options } = &self.keys[key];
            exec_err!(
                "a window's input is declared to be sorted by {} {options}, but is out of order: \
                 {} comes after {}. Sort the data, or remove the WITH ORDER or the sorting columns \
                 that declare its order",
                fmt_sql(expr.as_ref()),
                text(values[1].as_ref())?,
                text(values[0].as_ref())?
            )
        });
        Box::pin(RecordBatchStreamAdapter::new(schema, batches))
    }
}

/// Whether some rows, at least one, are in order. `columns` have their values of `keys`.
pub(super) fn is_sorted(keys: &[PhysicalSortExpr], columns: &[ArrayRef]) -> Result<bool> {
    Ok(inversion_within(keys, columns)?.is_none())
}

pub(super) fn evaluate(keys: &[PhysicalSortExpr], batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    let column = |key: &PhysicalSortExpr| key.expr.evaluate(batch)?.into_array(batch.num_rows());
    keys.iter().map(column).collect()
}

fn sliced(columns: &[ArrayRef], from: usize, rows: usize) -> Vec<ArrayRef> {
    Vec::from_iter(columns.iter().map(|column| column.slice(from, rows)))
}

/// `columns` have the values of `keys` in one row or more.
fn inversion_within(keys: &[PhysicalSortExpr], columns: &[ArrayRef]) -> Result<Option<Inversion>> {
    let (Some(key), Some(first)) = (keys.first(), columns.first()) else {
        return Ok(None);
    };
    if ascending_integers(first, key.options, keys.len() > 1) {
        return Ok(None);
    }
    let pairs = first.len() - 1;
    inversion_between(keys, &sliced(columns, 0, pairs), &sliced(columns, 1, pairs))
}

/// Looks for a row of `old` that sorts after the same row of `new`.
fn inversion_between(
    keys: &[PhysicalSortExpr],
    old: &[ArrayRef],
    new: &[ArrayRef],
) -> Result<Option<Inversion>> {
    let mut tied: Option<BooleanBuffer> = None;
    for (key, (old, new)) in old.iter().zip(new).enumerate() {
        let among_tied = |wanted| -> Result<_> {
            let rows = compare(old, new, keys[key].options, wanted)?;
            Ok(tied.as_ref().map_or(rows.clone(), |tied| tied & &rows))
        };
        if let Some(row) = among_tied(Ordering::Greater)?.set_indices().next() {
            let values = [old.slice(row, 1), new.slice(row, 1)];
            return Ok(Some(Inversion { key, values }));
        }
        if key + 1 < keys.len() {
            tied = Some(among_tied(Ordering::Equal)?);
        }
    }
    Ok(None)
}

/// Marks the rows where `old` sorts after `new`, or with `Equal`, where they tie.
fn compare(
    old: &ArrayRef,
    new: &ArrayRef,
    options: SortOptions,
    wanted: Ordering,
) -> Result<BooleanBuffer> {
    if old.logical_null_count() + new.logical_null_count() == 0 {
        let marks = match wanted {
            Ordering::Equal => cmp::eq(old, new),
            _ if options.descending => cmp::lt(old, new),
            _ => cmp::gt(old, new),
        };
        // Those kernels refuse nested types.
        if let Ok(marks) = marks {
            return Ok(marks.values().clone());
        }
    }
    let compare = make_comparator(old, new, options)?;
    Ok(BooleanBuffer::collect_bool(old.len(), |row| {
        compare(row, row) == wanted
    }))
}
