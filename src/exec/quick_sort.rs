//! A parallel sort in memory, for the common case of one number or time as the key.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, UInt32Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::{cast, concat_batches, take_record_batch};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result};
use datafusion::physical_expr::PhysicalSortExpr;
use futures::future::try_join_all;

use super::chunk::is_flat;
use crate::functions::raw;

/// Fewer rows are not worth a task of their own.
const LEAST_ROWS: usize = 1 << 15;

/// Whether the key and the columns are of types for which this sort is made.
pub(super) fn suits(key: &PhysicalSortExpr, schema: &Schema) -> bool {
    use DataType::*;
    let word = |kind: DataType| {
        kind.is_integer() || matches!(kind, Float32 | Float64 | Date32 | Date64 | Timestamp(..))
    };
    key.expr.data_type(schema).is_ok_and(word)
        && schema
            .fields()
            .iter()
            .all(|field| is_flat(field.data_type()))
}

/// The rows in order, ties as they came. `None` if a key is NULL or there are too many.
pub(super) async fn sort(
    batches: &[RecordBatch],
    key: &PhysicalSortExpr,
    threads: usize,
    batch_size: usize,
) -> Result<Option<Vec<RecordBatch>>> {
    let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
    if rows == 0 || rows > u32::MAX as usize {
        return Ok(None);
    }
    let all = Arc::new(concat_batches(batches[0].schema_ref(), batches)?);
    let keys = key.expr.evaluate(&all)?.into_array(rows)?;
    if keys.null_count() > 0 {
        return Ok(None);
    }
    let (keys, flip) = (words(&keys)?, -i64::from(key.options.descending));

    // Each task takes the keys between two of a sample's quantiles.
    let tasks = threads.min(rows / LEAST_ROWS).max(1);
    let mut sample: Vec<i128> = keys
        .iter()
        .step_by(rows.div_ceil(256 * tasks))
        .map(|&key| (key ^ flip).into())
        .collect();
    sample.sort_unstable();
    let bound = |task: usize| match task {
        0 => i128::MIN,
        _ => sample
            .get(task * sample.len() / tasks)
            .copied()
            .unwrap_or(i128::MAX),
    };
    let parts = (0..tasks).map(|task| {
        let (all, keys, range) = (Arc::clone(&all), keys.clone(), bound(task)..bound(task + 1));
        let run = move || -> Result<Vec<RecordBatch>> {
            let order = UInt32Array::from(order(&keys, flip, range));
            let batch = |from| {
                take_record_batch(&all, &order.slice(from, batch_size.min(order.len() - from)))
            };
            Ok((0..order.len())
                .step_by(batch_size)
                .map(batch)
                .collect::<Result<_, _>>()?)
        };
        async move {
            if rows < LEAST_ROWS {
                return run();
            }
            let done = SpawnedTask::spawn_blocking(run).join_unwind().await;
            done.map_err(|error| DataFusionError::ExecutionJoin(error.into()))?
        }
    });
    Ok(Some(try_join_all(parts).await?.concat()))
}

/// Integers that sort as Arrow sorts `keys`: floats by their bits, sign first.
fn words(keys: &ArrayRef) -> Result<ScalarBuffer<i64>> {
    let float = |bits: i64| bits ^ (bits >> 63 & i64::MAX);
    Ok(match keys.data_type() {
        DataType::Float32 => raw::<i32>(keys)
            .iter()
            .map(|&bits| float(i64::from(bits) << 32) >> 32)
            .collect(),
        DataType::Float64 => raw(keys).iter().copied().map(float).collect(),
        DataType::UInt64 => raw::<i64>(keys)
            .iter()
            .map(|word| word ^ i64::MIN)
            .collect(),
        _ => raw(&cast(keys, &DataType::Int64)?),
    })
}

/// The rows whose keys are in `range`, in order.
fn order(keys: &ScalarBuffer<i64>, flip: i64, range: std::ops::Range<i128>) -> Vec<u32> {
    let holds = |key: i64| (range.start <= key.into()) & (i128::from(key) < range.end);
    let count = keys.iter().filter(|&&key| holds(key ^ flip)).count();
    // Writing each row and keeping some needs no branch.
    let (mut rows, mut kept) = (vec![0; count + 1], 0);
    for (row, &key) in (0..).zip(keys) {
        rows[kept] = row;
        kept += usize::from(holds(key ^ flip));
    }
    rows.pop();
    let row_bits = usize::BITS - keys.len().leading_zeros();
    sort_rows(&mut rows, row_bits, &|row| keys[row as usize] ^ flip);
    rows.iter().map(|&row| row as u32).collect()
}

/// Sorts `rows`, which have at most `row_bits` bits, by their keys and then by themselves.
///
/// Single words sort twice as fast as pairs. So each row has as much of its key as fits put above
/// it, and those that this does not tell apart are sorted again.
fn sort_rows(rows: &mut [u64], row_bits: u32, key: &impl Fn(u64) -> i64) {
    let widen = |(least, most): (i64, i64), key: i64| (least.min(key), most.max(key));
    let keys = rows.iter().map(|&row| key(row));
    let (least, most) = keys.fold((i64::MAX, i64::MIN), widen);
    let dropped = row_bits.saturating_sub(most.abs_diff(least).leading_zeros());
    for row in rows.iter_mut() {
        *row |= key(*row).abs_diff(least) >> dropped << row_bits;
    }
    rows.sort_unstable();
    for ties in rows.chunk_by_mut(|one, next| one >> row_bits == next >> row_bits) {
        ties.iter_mut().for_each(|row| *row &= (1 << row_bits) - 1);
        if dropped > 0 && ties.len() > 1 {
            sort_rows(ties, row_bits, key);
        }
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::{Float32Array, Float64Array, UInt64Array};
    use arrow::compute::sort_to_indices;

    use super::*;

    #[test]
    fn words_sort_as_their_keys() {
        let floats = [
            1.5,
            f32::NAN,
            -0.0,
            -f32::NAN,
            0.0,
            -2.0,
            -1.0,
            f32::INFINITY,
        ];
        let columns: [ArrayRef; 3] = [
            Arc::new(Float32Array::from_iter_values(floats)),
            Arc::new(Float64Array::from_iter_values(floats.map(f64::from))),
            Arc::new(UInt64Array::from_iter_values([u64::MAX, 0, 1 << 63, 7])),
        ];
        for keys in columns {
            let found = order(&words(&keys).unwrap(), 0, i128::MIN..i128::MAX);
            assert_eq!(
                found,
                sort_to_indices(&keys, None, None)
                    .unwrap()
                    .values()
                    .to_vec()
            );
        }
    }

    #[test]
    fn keys_of_any_range_sort_with_ties_as_they_came() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for (bits, flip) in (0..64).flat_map(|bits| [(bits, 0), (bits, -1)]) {
            let centres = [i64::MIN, -3, 0, i64::MAX].map(|centre| centre >> bits);
            let key = |_| centres[rng.usize(..4)].saturating_add(rng.i64(-200..200));
            let keys: ScalarBuffer<i64> = (0..1024).map(key).collect();
            let mut expected = Vec::from_iter(0..1024);
            expected.sort_by_key(|&row| keys[row as usize] ^ flip);
            assert_eq!(order(&keys, flip, i128::MIN..i128::MAX), expected);
        }
    }
}
