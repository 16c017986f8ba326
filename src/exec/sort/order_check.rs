//! Checks the order of batches as they pass.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, RecordBatch, make_comparator};
use arrow::buffer::BooleanBuffer;
use arrow::compute::kernels::cmp;
use arrow::compute::{SortOptions, concat};
use arrow::datatypes::{ArrowNativeType, DataType};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::{Result, exec_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr_common::physical_expr::fmt_sql;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use crate::columns::raw_values;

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

/// Batches that are each in order, and may be in order together once they are rearranged.
pub(super) struct SortedBatches {
    keys: Vec<PhysicalSortExpr>,
    /// For each key, its first and last value in each batch.
    ends: Vec<Vec<ArrayRef>>,
    batches: usize,
}

impl SortedBatches {
    pub fn new(keys: Vec<PhysicalSortExpr>) -> Self {
        Self {
            ends: vec![Vec::new(); keys.len()],
            keys,
            batches: 0,
        }
    }

    pub fn keys(&self) -> &[PhysicalSortExpr] {
        &self.keys
    }

    /// Says whether the batch, which must have rows, is in order.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<bool> {
        let columns = evaluate(&self.keys, batch)?;
        for (ends, column) in self.ends.iter_mut().zip(&columns) {
            ends.extend([column.slice(0, 1), column.slice(column.len() - 1, 1)]);
        }
        self.batches += 1;
        Ok(inversion_within(&self.keys, &columns)?.is_none())
    }

    /// The sequence of the batches that puts all rows in order, if there is one. Partitions that
    /// are read side by side deliver their batches mixed.
    pub fn sequence(self) -> Result<Option<Vec<usize>>> {
        let mut sequence: Vec<usize> = (0..self.batches).collect();
        if self.batches < 2 {
            return Ok(Some(sequence));
        }
        let mut comparators = Vec::new();
        for (key, ends) in self.keys.iter().zip(&self.ends) {
            // Dictionaries that differ may not fit one array; then a sort decides.
            let Ok(ends) = concat(&ends.iter().map(AsRef::as_ref).collect::<Vec<_>>()) else {
                return Ok(None);
            };
            comparators.push(make_comparator(&ends, &ends, key.options)?);
        }
        let compare = |a, b| {
            comparators
                .iter()
                .map(|compare| compare(a, b))
                .find(|order| order.is_ne())
                .unwrap_or(Ordering::Equal)
        };
        sequence.sort_by(|a, b| compare(2 * a, 2 * b).then_with(|| compare(2 * a + 1, 2 * b + 1)));
        let apart = sequence
            .windows(2)
            .all(|pair| compare(2 * pair[0] + 1, 2 * pair[1]).is_le());
        Ok(apart.then_some(sequence))
    }
}

fn evaluate(keys: &[PhysicalSortExpr], batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    let column = |key: &PhysicalSortExpr| key.expr.evaluate(batch)?.into_array(batch.num_rows());
    keys.iter().map(column).collect()
}

fn sliced(columns: &[ArrayRef], from: usize, rows: usize) -> Vec<ArrayRef> {
    Vec::from_iter(columns.iter().map(|column| column.slice(from, rows)))
}

/// A quick check for the commonest keys: whether these are integers or times without NULLs, and
/// in order. With `strictly`, there must be no ties.
pub(crate) fn ascending_integers(column: &ArrayRef, options: SortOptions, strictly: bool) -> bool {
    fn ascending<T: ArrowNativeType + Ord>(values: &[T], reversed: bool, strictly: bool) -> bool {
        let (old, new) = (values, values.get(1..).unwrap_or_default());
        let (low, high) = if reversed { (new, old) } else { (old, new) };
        let pairs = low.iter().zip(high);
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || match strictly {
                true => pairs.fold(true, |all, (low, high)| all & (low < high)),
                false => pairs.fold(true, |all, (low, high)| all & (low <= high)),
            },
        )
    }
    use DataType::*;
    match column.data_type() {
        _ if column.null_count() > 0 => false,
        Int64 | Date64 | Timestamp(..) => {
            ascending::<i64>(&raw_values(column), options.descending, strictly)
        }
        Int32 | Date32 => ascending::<i32>(&raw_values(column), options.descending, strictly),
        _ => false,
    }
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
