//! Cuts the order that a scan of files claims down to what is proved.
//!
//! Parquet's sorting columns describe one row group, but DataFusion claims them for the whole file.
//! And it compares neighbouring files by their least and greatest values, which leave out NULL and NaN.

use std::cmp::Ordering;

use datafusion::common::stats::Precision;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfig};
use datafusion::parquet::file::metadata::RowGroupMetaData;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};

use super::parquet_statistics::{Footer, KeyExtent, compare};
use crate::exec::plan_shape::{Plan, file_scan, with_scan};

/// The same scan with a weaker claim, if `plan` is a scan that claims too much.
pub(super) fn with_proved_order(plan: &Plan) -> Option<Plan> {
    let (exec, scan) = file_scan(plan)?;
    let proved = scan.output_ordering.iter().filter_map(|claimed| {
        let mut keys = &claimed[..];
        for group in &scan.file_groups {
            for file in group.iter() {
                keys = &keys[..proved_within(scan, file, keys).unwrap_or(0)];
            }
            keys = &keys[..proved_across(scan, group, keys)];
        }
        LexOrdering::new(keys.iter().cloned())
    });
    let proved: Vec<_> = proved.collect();
    (proved != scan.output_ordering).then(|| {
        let mut scan = scan.clone();
        scan.output_ordering = proved;
        with_scan(exec, scan)
    })
}

fn column_of(key: &PhysicalSortExpr) -> Option<&Column> {
    key.expr.downcast_ref()
}

/// By how many of `keys` a whole file is sorted.
fn proved_within(
    scan: &FileScanConfig,
    file: &PartitionedFile,
    keys: &[PhysicalSortExpr],
) -> Option<usize> {
    // A claim that is not the file's own is the user's word on the whole file.
    let is_own = |own: &LexOrdering| own.starts_with(keys);
    if keys.is_empty() || !file.ordering.as_ref().is_some_and(is_own) {
        return Some(keys.len());
    }
    let footer = Footer::cached(scan, file)?;
    let declared = footer.row_groups().map(|group| declared_by(group, keys));
    let keys = &keys[..declared.min().unwrap_or(keys.len())];
    let extents = |key: &PhysicalSortExpr| {
        let field = scan.file_schema().fields().get(column_of(key)?.index())?;
        footer.extents(field, key.options)
    };
    Some(proved_by_extents(
        keys,
        footer.row_groups().count(),
        extents,
    ))
}

/// By how many of `keys` a row group says that it is sorted.
fn declared_by(group: &RowGroupMetaData, keys: &[PhysicalSortExpr]) -> usize {
    let declared = group.sorting_columns().into_iter().flatten().zip(keys);
    let agreeing = declared.take_while(|(own, key)| {
        let path = group.columns().get(own.column_idx as usize);
        let path = path.map(|column| column.column_path().parts());
        matches!((path, column_of(key)), (Some([name]), Some(column)) if name == column.name())
            && own.descending == key.options.descending
            && own.nulls_first == key.options.nulls_first
    });
    agreeing.count()
}

/// By how many of `keys` the files of a group are sorted, one after another, as far as DataFusion's
/// own check does not tell.
fn proved_across(scan: &FileScanConfig, group: &FileGroup, keys: &[PhysicalSortExpr]) -> usize {
    let schema = scan.file_source.table_schema().table_schema();
    let bounds_cover_all = |key: &PhysicalSortExpr| {
        let index = column_of(key)?.index();
        let field = schema.fields().get(index)?;
        let no_nulls = |file: &PartitionedFile| {
            let column = file.statistics.as_ref()?.column_statistics.get(index)?;
            (column.null_count == Precision::Exact(0)).then_some(())
        };
        let no_nulls = !field.is_nullable() || group.iter().all(|file| no_nulls(file).is_some());
        Some(no_nulls && !field.data_type().is_floating())
    };
    if keys.iter().all(|key| bounds_cover_all(key) == Some(true)) {
        return keys.len();
    }
    proved_by_extents(keys, group.len(), |key| {
        let extent = |file| KeyExtent::of_file(file, column_of(key)?.index(), key.options);
        group.iter().map(extent).collect()
    })
}

/// By how many of `keys` some sorted runs of rows are sorted, one after another. `extents` gives a
/// key's extent in each run.
fn proved_by_extents(
    keys: &[PhysicalSortExpr],
    runs: usize,
    extents: impl Fn(&PhysicalSortExpr) -> Option<Vec<KeyExtent>>,
) -> usize {
    // The runs that tie with the next one in all keys so far.
    let mut tied = Vec::from_iter(0..runs.saturating_sub(1));
    for (proved, key) in keys.iter().enumerate() {
        if tied.is_empty() {
            break;
        }
        let Some(extents) = extents(key) else {
            return proved;
        };
        let order = |run: usize| compare(&extents[run].last, &extents[run + 1].first, key.options);
        if tied.iter().any(|&run| order(run) == Ordering::Greater) {
            return proved;
        }
        tied.retain(|&run| order(run) == Ordering::Equal);
    }
    keys.len()
}
