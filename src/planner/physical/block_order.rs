//! Plans a sort of Parquet files block by block, where statistics show that blocks cannot overlap.

use std::sync::Arc;

use arrow::compute::SortOptions;
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, ScalarValue};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfig};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};

use super::parquet_statistics::{Footer, KeyExtent, compare};
use super::sealed::seal;
use super::source_order::as_listed;
use crate::exec::plan_shape::{Plan, file_scan, on_input, source_of, with_scan, with_source};
use crate::exec::{BlockSort, UnaryOperator};

/// Small row groups are joined into blocks of at least so many batches.
const LEAST_BATCHES: usize = 8;
/// With a longer block than this, it is better to read the keys twice than to hold it.
const MOST_ROWS: usize = 1 << 22;

/// The extent of the first key in a row group, and how many rows it has.
type GroupExtent = (KeyExtent, usize);

/// The rows of `input` in `order`, if they can be had by holding one short block at a time.
pub(super) fn sorted_by_blocks(
    input: &Plan,
    order: &[PhysicalSortExpr],
    config: &ConfigOptions,
) -> Result<Option<Plan>> {
    let (Some((exec, scan)), Some(order)) = (
        file_scan(source_of(input)),
        LexOrdering::new(order.to_vec()),
    ) else {
        return Ok(None);
    };
    let options = order.first().options;
    let column = file_column(input, &order.first().expr);
    let Some(mut files) = column.and_then(|column| row_groups_by_file(scan, column, options))
    else {
        return Ok(None);
    };
    files.sort_by(|(one, _), (other, _)| one.path().cmp(other.path()));
    put_in_key_order(&mut files, options);

    let groups = Vec::from_iter(files.iter().flat_map(|(_, groups)| groups));
    let least_rows = LEAST_BATCHES * config.execution.batch_size.get();
    let Some(ends) = block_ends(&groups, &order, least_rows) else {
        return Ok(None);
    };
    let mut scan = scan.clone();
    let group = |(file, _)| FileGroup::new(vec![file]);
    scan.file_groups = files.into_iter().map(group).collect();
    scan.output_partitioning = None;
    let rows = as_listed(&with_source(input, with_scan(exec, scan))?, config)?;
    let block_ends = ScalarValue::iter_to_array(ends)?;
    Ok(Some(seal(BlockSort { order, block_ends }.over(rows))))
}

/// Which column of the files `expr` is, if it is one and no limit is in the way.
fn file_column(plan: &Plan, expr: &Arc<dyn PhysicalExpr>) -> Option<usize> {
    if plan.fetch().is_some() {
        return None;
    }
    let Some((_, scan)) = file_scan(plan) else {
        return file_column(plan.children().first()?, &on_input(plan, expr)?);
    };
    let expr = match scan.file_source.projection() {
        Some(projection) => projection.unproject_expr(expr).ok()?,
        None => Arc::clone(expr),
    };
    expr.downcast_ref().map(Column::index)
}

fn row_groups_by_file(
    scan: &FileScanConfig,
    column: usize,
    options: SortOptions,
) -> Option<Vec<(PartitionedFile, Vec<GroupExtent>)>> {
    let field = scan.file_schema().fields().get(column)?;
    let files = scan.file_groups.iter().flat_map(FileGroup::iter);
    let each = files.map(|file| {
        let footer = Footer::cached(scan, file).filter(|_| file.range.is_none())?;
        let rows = footer.row_groups().map(|group| group.num_rows() as usize);
        let groups = footer.extents(field, options)?.into_iter().zip(rows);
        Some((file.clone(), groups.collect()))
    });
    each.collect()
}

/// Writers name files at random, or so that `part-10` comes before `part-2`. Where no two files
/// share a key, their order decides no tie, and they are put in the order of their keys.
fn put_in_key_order(files: &mut Vec<(PartitionedFile, Vec<GroupExtent>)>, options: SortOptions) {
    let mut by_key = files.clone();
    by_key.retain(|(_, groups)| !groups.is_empty());
    by_key.sort_by(|(_, one), (_, other)| compare(&one[0].0.first, &other[0].0.first, options));
    let apart = by_key.windows(2).all(|pair| {
        let (earlier, later) = (&pair[0].1, &pair[1].1);
        let by_order = |one: &&ScalarValue, other: &&ScalarValue| compare(one, other, options);
        let last = earlier
            .iter()
            .map(|(extent, _)| &extent.last)
            .max_by(by_order);
        let first = later
            .iter()
            .map(|(extent, _)| &extent.first)
            .min_by(by_order);
        last.zip(first)
            .is_some_and(|(last, first)| by_order(&last, &first).is_lt())
    });
    if apart {
        *files = by_key;
    }
}

/// The ends that [`BlockSort`] needs. `None` if there would be one block, or one that is too long.
fn block_ends(
    groups: &[&GroupExtent],
    order: &LexOrdering,
    least_rows: usize,
) -> Option<Vec<ScalarValue>> {
    let by_order =
        |one: &&ScalarValue, other: &&ScalarValue| compare(one, other, order.first().options);
    // For each row group, the first value in it or in any later one.
    let mut firsts = Vec::from_iter(groups.iter().map(|(extent, _)| &extent.first));
    for group in (1..firsts.len()).rev() {
        firsts[group - 1] = std::cmp::min_by(firsts[group - 1], firsts[group], by_order);
    }
    let (mut ends, mut last, mut rows) = (Vec::new(), *firsts.first()?, 0);
    for (group, (extent, group_rows)) in groups.iter().enumerate() {
        last = std::cmp::max_by(last, &extent.last, by_order);
        rows += group_rows;
        if rows > MOST_ROWS {
            return None;
        }
        // Rows that tie in the first key may be in different blocks only if there is no other key.
        let gap = firsts.get(group + 1).map(|next| by_order(&last, next));
        let apart = gap.is_some_and(|gap| gap.is_lt() || gap.is_eq() && order.len() == 1);
        if apart && rows >= least_rows && ends.last() != Some(last) {
            ends.push(last.clone());
            rows = 0;
        }
    }
    (!ends.is_empty()).then_some(ends)
}
