//! Random settings.

use fastrand::Rng;

use super::{one_in, pick};
use crate::composite::case::{KEEP_SOURCE_ORDER, SHUFFLE, Settings};

/// Each is set in one case of so many. None of them may change an answer.
#[rustfmt::skip]
const OPTIONS: &[(u32, (&str, &str))] = &[
    (3, KEEP_SOURCE_ORDER),
    (10, SHUFFLE),
    (4, ("datafusion.execution.parquet.pushdown_filters", "true")),
    (8, ("datafusion.execution.parquet.reorder_filters", "true")),
    (12, ("datafusion.execution.parquet.pruning", "false")),
    (12, ("datafusion.execution.parquet.enable_page_index", "false")),
    (8, ("datafusion.execution.parquet.schema_force_view_types", "false")),
    (4, ("datafusion.execution.split_file_groups_by_statistics", "true")),
    (8, ("datafusion.execution.enable_file_stream_work_stealing", "false")),
    (10, ("datafusion.execution.collect_statistics", "false")),
    (12, ("datafusion.execution.coalesce_batches", "false")),
    (8, ("datafusion.execution.sort_in_place_threshold_bytes", "0")),
    (12, ("datafusion.execution.use_row_number_estimates_to_optimize_partitioning", "true")),
    (3, ("datafusion.optimizer.repartition_file_min_size", "1")),
    (4, ("datafusion.optimizer.prefer_existing_sort", "true")),
    (8, ("datafusion.optimizer.prefer_existing_union", "true")),
    (5, ("datafusion.optimizer.prefer_hash_join", "false")),
    (4, ("datafusion.optimizer.hash_join_single_partition_threshold", "0")),
    (4, ("datafusion.optimizer.hash_join_single_partition_threshold_rows", "0")),
    (12, ("datafusion.optimizer.join_reordering", "false")),
    (12, ("datafusion.optimizer.filter_null_join_keys", "true")),
    (8, ("datafusion.optimizer.enable_round_robin_repartition", "false")),
    (10, ("datafusion.optimizer.repartition_windows", "false")),
    (10, ("datafusion.optimizer.repartition_sorts", "false")),
    (10, ("datafusion.optimizer.repartition_joins", "false")),
    (10, ("datafusion.optimizer.repartition_aggregations", "false")),
    (10, ("datafusion.optimizer.repartition_file_scans", "false")),
    (10, ("datafusion.optimizer.subset_repartition_threshold", "1")),
    (6, ("datafusion.optimizer.enable_window_topn", "true")),
    (12, ("datafusion.optimizer.enable_window_limits", "false")),
    (12, ("datafusion.optimizer.enable_sort_pushdown", "false")),
    (12, ("datafusion.optimizer.enable_dynamic_filter_pushdown", "false")),
    (12, ("datafusion.optimizer.enable_physical_uncorrelated_scalar_subquery", "false")),
    (12, ("datafusion.optimizer.enable_unions_to_filter", "true")),
    (12, ("datafusion.optimizer.expand_views_at_output", "true")),
    (16, ("datafusion.optimizer.max_passes", "1")),
];

/// Makes small files count as large, so that their scan is divided among the workers.
const DIVIDE_SCANS: (&str, &str) = ("distributed.file_scan_config_bytes_per_partition", "1");

pub fn settings(rng: &mut Rng, rows: usize, workers: &[String]) -> Settings {
    let at_defaults = one_in(rng, 4);
    let chosen = OPTIONS
        .iter()
        .filter(|(times, _)| one_in(rng, *times) && !at_defaults);
    let mut options: Vec<_> = chosen.map(|(_, option)| *option).collect();
    if rng.bool() && !workers.is_empty() {
        options.push(DIVIDE_SCANS);
    }
    // Tight enough for a sort of the larger tables to spill.
    let memory_limit = (256 << 10).max(rows * pick(rng, &[100, 300, 1000, 4000]));
    Settings {
        threads: pick(rng, &[1, 2, 2, 3, 4]),
        batch_size: pick(rng, &[1, 3, 16, 100, 1024, 8192]).max(rows / 150),
        memory_limit: one_in(rng, if rows < 1000 { 8 } else { 2 }).then_some(memory_limit),
        workers: workers.to_vec(),
        options,
    }
}
