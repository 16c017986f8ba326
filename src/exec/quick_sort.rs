//! A parallel sort in memory, for the common case of one integer or time as the key.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch, UInt32Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::{cast, concat_batches, take_record_batch};
use arrow::datatypes::{DataType, Int64Type, Schema};
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result};
use datafusion::physical_expr::PhysicalSortExpr;
use futures::future::try_join_all;

/// Fewer rows are not worth a task of their own.
const LEAST_ROWS: usize = 1 << 15;

/// Whether the key and the columns are of types for which this sort is made.
pub(super) fn suits(key: &PhysicalSortExpr, schema: &Schema) -> bool {
    use DataType::*;
    let integer = |kind: DataType| {
        kind.is_signed_integer() || matches!(kind, Date32 | Date64 | Timestamp(..))
    };
    let flat =
        |kind: &DataType| kind.is_primitive() || matches!(kind, Boolean | Utf8View | BinaryView);
    key.expr.data_type(schema).is_ok_and(integer)
        && schema.fields().iter().all(|field| flat(field.data_type()))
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
    let keys = cast(
        &key.expr.evaluate(&all)?.into_array(rows)?,
        &DataType::Int64,
    )?;
    if keys.null_count() > 0 {
        return Ok(None);
    }
    let (keys, flip) = (
        keys.as_primitive::<Int64Type>().values().clone(),
        -i64::from(key.options.descending),
    );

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

/// The rows whose keys are in `range`, in order.
fn order(keys: &ScalarBuffer<i64>, flip: i64, range: std::ops::Range<i128>) -> Vec<u32> {
    let holds = |key: i64| (range.start <= key.into()) & (i128::from(key) < range.end);
    let count = keys.iter().filter(|&&key| holds(key ^ flip)).count();
    // The key above the row's number. Writing each and keeping some needs no branch.
    let (mut pairs, mut kept) = (vec![0i128; count + 1], 0);
    for (row, &key) in keys.iter().enumerate() {
        pairs[kept] = i128::from(key ^ flip) << 64 | row as i128;
        kept += usize::from(holds(key ^ flip));
    }
    pairs.pop();
    pairs.sort_unstable();
    pairs.iter().map(|&pair| pair as u32).collect()
}
