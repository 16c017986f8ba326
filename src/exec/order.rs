//! Finds out whether batches are in some order, or could be put in it whole.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, RecordBatch, make_comparator};
use arrow::buffer::BooleanBuffer;
use arrow::compute::kernels::cmp;
use arrow::compute::{SortOptions, concat};
use datafusion::common::Result;
use datafusion::physical_expr::PhysicalSortExpr;

/// Watches batches for as long as each is in order within itself.
pub(super) struct OrderCheck {
    keys: Vec<PhysicalSortExpr>,
    /// For each key, its first and last value in each batch.
    ends: Vec<Vec<ArrayRef>>,
    batches: usize,
}

impl OrderCheck {
    pub fn new(keys: Vec<PhysicalSortExpr>) -> Self {
        Self {
            ends: vec![Vec::new(); keys.len()],
            keys,
            batches: 0,
        }
    }

    /// `None` once a batch is out of order. Batches must not be empty.
    pub fn push(mut self, batch: &RecordBatch) -> Result<Option<Self>> {
        let pairs = batch.num_rows() - 1;
        let mut tied: Option<BooleanBuffer> = None;
        for (index, (key, ends)) in self.keys.iter().zip(&mut self.ends).enumerate() {
            let column = key.expr.evaluate(batch)?.into_array(pairs + 1)?;
            let (old, new) = (column.slice(0, pairs), column.slice(1, pairs));
            let within =
                |pairs: BooleanBuffer| tied.as_ref().map_or(pairs.clone(), |tied| tied & &pairs);
            if within(compare(&old, &new, key.options, Ordering::Greater)?).count_set_bits() > 0 {
                return Ok(None);
            }
            if index + 1 < self.keys.len() {
                tied = Some(within(compare(&old, &new, key.options, Ordering::Equal)?));
            }
            ends.extend([column.slice(0, 1), column.slice(pairs, 1)]);
        }
        self.batches += 1;
        Ok(Some(self))
    }

    /// The sequence of the batches that puts all rows in order, if there is one. Partitions that
    /// are read side by side deliver their batches mixed.
    pub fn finish(self) -> Result<Option<Vec<usize>>> {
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
