//! What the statistics of files and of Parquet's row groups say of a sort key.

use std::any::Any;
use std::cmp::Ordering;
use std::sync::Arc;

use arrow::array::Array;
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::{DataType, Field};
use datafusion::common::ScalarValue;
use datafusion::common::stats::Precision;
use datafusion::common::utils::compare_rows;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileScanConfig, ParquetSource};
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use datafusion::parquet::arrow::parquet_to_arrow_schema;
use datafusion::parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;

/// Bounds on the values of a sort key in some rows.
#[derive(Clone, Debug)]
pub(super) struct KeyExtent {
    /// No value sorts before `first` or after `last`. Either may be NULL.
    pub first: ScalarValue,
    pub last: ScalarValue,
}

impl KeyExtent {
    /// `None` unless the statistics cover every value. Those of floats leave out NaN.
    fn new(
        [least, greatest]: [ScalarValue; 2],
        nulls: usize,
        rows: usize,
        options: SortOptions,
    ) -> Option<Self> {
        let kind = least.data_type();
        if kind.is_floating() || nulls < rows && (least.is_null() || greatest.is_null()) {
            return None;
        }
        let (mut first, mut last) = match options.descending {
            true => (greatest, least),
            false => (least, greatest),
        };
        if nulls > 0 {
            *(if options.nulls_first {
                &mut first
            } else {
                &mut last
            }) = ScalarValue::try_new_null(&kind).ok()?;
        }
        Some(Self { first, last })
    }

    /// Of one column of a whole file.
    pub fn of_file(file: &PartitionedFile, column: usize, options: SortOptions) -> Option<Self> {
        let statistics = file.statistics.as_ref()?;
        let column = statistics.column_statistics.get(column)?;
        let (Precision::Exact(nulls), Precision::Exact(rows)) =
            (column.null_count, statistics.num_rows)
        else {
            return None;
        };
        let bounds = [&column.min_value, &column.max_value].map(|bound| bound.get_value().cloned());
        let [Some(least), Some(greatest)] = bounds else {
            return None;
        };
        Self::new([least, greatest], nulls, rows, options)
    }
}

/// Compares two values of one key. Values of different types count as out of order.
pub(super) fn compare(one: &ScalarValue, other: &ScalarValue, options: SortOptions) -> Ordering {
    let row = std::slice::from_ref;
    compare_rows(row(one), row(other), &[options]).unwrap_or(Ordering::Greater)
}

/// The metadata at the end of a Parquet file.
pub(super) struct Footer(Arc<ParquetMetaData>);

impl Footer {
    /// A rule cannot wait for I/O. So this finds only a footer that DataFusion has in its cache,
    /// as it has once it has listed the file.
    pub fn cached(scan: &FileScanConfig, file: &PartitionedFile) -> Option<Self> {
        let source = (scan.file_source.as_ref() as &dyn Any).downcast_ref::<ParquetSource>()?;
        let metrics = ExecutionPlanMetricsSet::new();
        let readers = source.parquet_file_reader_factory()?;
        let mut reader = readers
            .create_reader(0, file.clone(), None, &metrics)
            .ok()?;
        let without_page_index = ArrowReaderOptions::new();
        let footer = reader
            .get_metadata(Some(&without_page_index))
            .now_or_never();
        footer?.ok().map(Self)
    }

    /// Those that have rows.
    pub fn row_groups(&self) -> impl Iterator<Item = &RowGroupMetaData> {
        let all = self.0.row_groups().iter();
        all.filter(|group| group.num_rows() > 0)
    }

    /// The extent of a column of the table in each of [`Self::row_groups`], if all are known.
    pub fn extents(&self, field: &Field, options: SortOptions) -> Option<Vec<KeyExtent>> {
        let file = self.0.file_metadata();
        let schema =
            parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata()).ok()?;
        let converter = StatisticsConverter::try_new(field.name(), &schema, file.schema_descr());
        let converter = converter.ok()?.with_missing_null_counts_as_zero(false);
        let (own, kind) = (converter.arrow_field().data_type(), field.data_type());
        if !(own == kind && !matches!(kind, DataType::Dictionary(..))
            || own.is_string() && kind.is_string())
        {
            return None;
        }
        let least = cast(&converter.row_group_mins(self.row_groups()).ok()?, kind).ok()?;
        let greatest = cast(&converter.row_group_maxes(self.row_groups()).ok()?, kind).ok()?;
        let nulls = converter.row_group_null_counts(self.row_groups()).ok()?;
        let each = self.row_groups().enumerate().map(|(index, group)| {
            // Old writers compared all bytes as signed.
            let statistics = group
                .column(converter.parquet_column_index()?)
                .statistics()?;
            let has_bounds = least.is_valid(index);
            if has_bounds && statistics.is_min_max_deprecated() || nulls.is_null(index) {
                return None;
            }
            let bound = |bounds| ScalarValue::try_from_array(bounds, index).ok();
            let (nulls, rows) = (nulls.value(index) as usize, group.num_rows() as usize);
            KeyExtent::new([bound(&least)?, bound(&greatest)?], nulls, rows, options)
        });
        each.collect()
    }
}
