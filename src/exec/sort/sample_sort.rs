//! A parallel sample sort in memory. Each thread takes a range of the keys, so that nothing is merged.

use std::sync::Arc;

use arrow::array::{Array, ArrayData, ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::prelude::SessionConfig;
use futures::{StreamExt, TryStreamExt};

use crate::columns::sort_keys::{SortKey, compare, sort_rows};
use crate::columns::{concat, is_flat};

/// Fewer rows are not worth a task of their own.
const LEAST_ROWS: usize = 1 << 15;

/// The rows in order, ties as they came. `None` if they do not fit Arrow's arrays, or their keys
/// Arrow's row format or `memory`.
pub(crate) async fn sample_sort(
    batches: &[RecordBatch],
    order: Vec<PhysicalSortExpr>,
    config: &SessionConfig,
    memory: &MemoryReservation,
) -> Result<Option<Vec<RecordBatch>>> {
    let Some(schema) = batches.first().map(RecordBatch::schema) else {
        return Ok(None);
    };
    let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let tasks = TaskLimit(config.target_partitions().min(rows / LEAST_ROWS));

    let parts = |index| Vec::from_iter(batches.iter().map(|batch| Arc::clone(batch.column(index))));
    let parts = Vec::from_iter((0..schema.fields().len()).map(parts));
    if rows > u32::MAX as usize || !parts.iter().all(|parts| can_join(parts)) {
        return Ok(None);
    }
    let joined = tasks.map(parts, join).await?;
    let Ok(columns) = joined.into_iter().collect::<Result<Vec<_>, _>>() else {
        return Ok(None);
    };

    let (batches, joined) = (batches.to_vec(), columns.clone());
    let keys = tasks.map(order, move |key| {
        let part = |batch: &RecordBatch| key.expr.evaluate(batch)?.into_array(batch.num_rows());
        let parts = match key.expr.downcast_ref::<Column>() {
            Some(column) => vec![Arc::clone(&joined[column.index()])],
            None => batches.iter().map(part).collect::<Result<_>>()?,
        };
        Ok(SortKey::new(&parts, key.options).ok())
    });
    let keys: Result<Option<Arc<[SortKey]>>> = keys.await?.into_iter().collect();
    let fit = |keys: &Arc<[SortKey]>| {
        memory
            .try_grow(keys.iter().map(SortKey::size).sum())
            .is_ok()
    };
    let Some(keys) = keys?.filter(fit) else {
        return Ok(None);
    };

    let (ranges, batch_size) = (split_by_key(rows, &keys, tasks).await?, config.batch_size());
    let sorted = tasks.map(ranges, move |range| {
        let mut rows = Vec::with_capacity(range.iter().map(Vec::len).sum());
        for part in range {
            rows.extend(part.into_iter().map(u64::from));
        }
        sort_rows(&mut rows, &keys);
        let batch = |rows: &[u64]| {
            let rows = UInt32Array::from_iter_values(rows.iter().map(|&row| row as u32));
            let columns = columns.iter().zip(schema.fields());
            let columns =
                columns.map(|(all, field)| cast(&take(all, &rows, None)?, field.data_type()));
            RecordBatch::try_new(Arc::clone(&schema), columns.collect::<Result<_, _>>()?)
        };
        Vec::from_iter(rows.chunks(batch_size).map(batch))
    });
    Ok(sorted
        .await?
        .into_iter()
        .flatten()
        .map(Result::ok)
        .collect())
}

/// For each task, the rows between two of a sample's quantiles: ascending, in several parts.
async fn split_by_key(
    rows: usize,
    keys: &Arc<[SortKey]>,
    tasks: TaskLimit,
) -> Result<Vec<Vec<Vec<u32>>>> {
    let (count, keys) = (tasks.0, Arc::clone(keys));
    if count < 2 {
        return Ok(vec![vec![(0..rows as u32).collect()]]);
    }
    let mut sample = Vec::from_iter((0..rows as u64).step_by(rows.div_ceil(256 * count)));
    sort_rows(&mut sample, &keys);
    let bounds = (1..count).map(|task| sample[task * sample.len() / count]);
    let bounds = Vec::from_iter(bounds.map(|row| (keys[0].first_word(row), row)));
    let split = tasks.map((0..count).collect(), move |task| {
        let room = |_| Vec::with_capacity(rows / count / count / 4 * 5);
        let mut ranges = Vec::from_iter((0..count).map(room));
        for row in (task * rows / count) as u64..((task + 1) * rows / count) as u64 {
            let own = keys[0].first_word(row);
            let range = bounds.partition_point(|&(word, bound)| match word == own {
                true => compare(&keys, bound, row).is_le(),
                false => word < own,
            });
            ranges[range].push(row as u32);
        }
        ranges
    });
    let mut ranges = vec![Vec::new(); count];
    for parts in split.await? {
        for (range, part) in ranges.iter_mut().zip(parts) {
            range.push(part);
        }
    }
    Ok(ranges)
}

/// One dictionary for all rows would go whole with every batch. So texts are held as views while
/// they are sorted, and each batch gets a dictionary of its own.
fn held_as(kind: &DataType) -> &DataType {
    match kind {
        DataType::Dictionary(_, values) if **values == DataType::Utf8 => &DataType::Utf8View,
        _ => kind,
    }
}

/// The parts of a column as one array.
fn join(parts: Vec<ArrayRef>) -> Result<ArrayRef> {
    let kind = held_as(parts[0].data_type());
    let parts = parts.iter().map(|part| cast(part, kind));
    let parts: Vec<_> = parts.collect::<Result<_, _>>()?;
    concat(&Vec::from_iter(parts.iter().map(AsRef::as_ref)))
}

fn can_join(parts: &[ArrayRef]) -> bool {
    if is_flat(held_as(parts[0].data_type())) {
        // Arrow's cast to views takes a NULL among a dictionary's values for an empty text.
        return parts
            .iter()
            .all(|part| part.logical_null_count() == part.null_count());
    }
    fit_one_array(parts.iter().map(Array::to_data).collect())
}

/// Arrow may panic where 32-bit offsets, dictionary keys or run ends overflow.
fn fit_one_array(parts: Vec<ArrayData>) -> bool {
    use DataType::*;
    let length = |part: &ArrayData| match part.data_type() {
        Dictionary(..) | RunEndEncoded(..) | ListView(_) | LargeListView(_) | Union(..) => None,
        Utf8 | Binary => part.get_slice_memory_size().ok(),
        _ => Some(part.len()),
    };
    let length: Option<usize> = parts.iter().map(length).sum();
    let child =
        |index: usize| Vec::from_iter(parts.iter().map(|part| part.child_data()[index].clone()));
    length.is_some_and(|length| length <= i32::MAX as usize)
        && (0..parts[0].child_data().len())
            .map(child)
            .all(fit_one_array)
}

/// How many tasks may run at once. With none, the caller does the work.
#[derive(Clone, Copy)]
struct TaskLimit(usize);

impl TaskLimit {
    async fn map<T: Send + 'static, U: Send + 'static>(
        self,
        items: Vec<T>,
        work: impl Fn(T) -> U + Send + Sync + 'static,
    ) -> Result<Vec<U>> {
        if self.0 == 0 {
            return Ok(items.into_iter().map(work).collect());
        }
        let work = Arc::new(work);
        let done = futures::stream::iter(items).map(move |item| {
            let work = Arc::clone(&work);
            SpawnedTask::spawn_blocking(move || work(item)).join_unwind()
        });
        let done = done.buffered(self.0).try_collect().await;
        done.map_err(|error| DataFusionError::ExecutionJoin(error.into()))
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::{Int8DictionaryArray, ListArray, NullArray, StringArray};
    use arrow::buffer::OffsetBuffer;
    use arrow::datatypes::Field;

    use super::*;

    #[test]
    fn lists_are_not_joined_past_their_offsets() {
        let list = |length| -> ArrayRef {
            let field = Arc::new(Field::new_list_field(DataType::Null, true));
            let offsets = OffsetBuffer::from_lengths([length]);
            Arc::new(ListArray::new(
                field,
                offsets,
                Arc::new(NullArray::new(length)),
                None,
            ))
        };
        assert!(can_join(&[list(1 << 30), list(7)]));
        assert!(!can_join(&[list(1 << 30), list(1 << 30)]));
    }

    #[test]
    fn a_null_among_the_values_of_a_dictionary_is_not_made_a_view() {
        let values = Arc::new(StringArray::from(vec![Some("a"), None]));
        let part = |key| -> ArrayRef {
            Arc::new(Int8DictionaryArray::new(vec![key].into(), values.clone()))
        };
        assert!(can_join(&[part(Some(0)), part(None)]));
        assert!(!can_join(&[part(Some(0)), part(Some(1))]));
    }
}
