//! Memory stays linear in the data, flat on files that are in order, and within a limit.

use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayData};
use datafusion::execution::memory_pool::{FairSpillPool, GreedyMemoryPool, MemoryPool};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::properties::{
    EnabledStatistics, WriterProperties, WriterPropertiesBuilder,
};
use datafusion::prelude::{SessionConfig, SessionContext};

use crate::common::{cells, explain, run, session};

fn limited(pool: impl MemoryPool, batch_size: usize) -> SessionContext {
    let runtime = RuntimeEnvBuilder::new().with_memory_pool(Arc::new(pool));
    let config = SessionConfig::new()
        .with_target_partitions(2)
        .with_batch_size(batch_size)
        .with_sort_spill_reservation_bytes(200_000);
    let ctx = SessionContext::new_with_config_rt(config, runtime.build_arc().unwrap());
    windrow::register(&ctx).unwrap();
    ctx
}

async fn analyzed(ctx: &SessionContext, sql: &str) -> String {
    let plan = run(ctx, &format!("EXPLAIN ANALYZE {sql}")).await;
    cells(&plan).concat().concat()
}

#[tokio::test(flavor = "multi_thread")]
async fn text_keeps_few_buffers_through_any_number_of_sorts() {
    fn buffers(data: &ArrayData) -> usize {
        data.buffers().len() + data.child_data().iter().map(buffers).sum::<usize>()
    }
    let ctx = session(50, 2);
    let rows =
        "SELECT value AS i, CAST('customer number ' || value AS VARCHAR) AS s FROM range(5000)";
    let windows = [7919, 104_729, 31337].map(|factor| {
        format!("max(s) OVER (ORDER BY i * {factor} % 5003 ROWS BETWEEN CURRENT ROW AND CURRENT ROW), max(s) OVER (PARTITION BY i * {factor} % 7)")
    });
    let sql = format!(
        "SELECT i, s, list, fields, {} FROM (SELECT *, [s] AS list, {{name: [s]}} AS fields FROM ({rows}) OFFSET 1)",
        windows.join(", ")
    );
    let batches = run(&ctx, &sql).await;
    for column in batches.iter().flat_map(|batch| batch.columns()) {
        assert!(buffers(&column.to_data()) < 40, "{}", column.data_type());
    }
    let rows = cells(&batches);
    assert_eq!(rows.len(), 4999);
    for row in rows {
        let text = format!("customer number {}", row[0]);
        let expected = [
            text.clone(),
            format!("[{text}]"),
            format!("{{name: [{text}]}}"),
            text,
        ];
        assert_eq!(row[1..5], expected);
    }
}

/// A table `p` of Parquet files, each from a query, that do not say in which order they are.
async fn with_files(
    ctx: &SessionContext,
    folder: &Path,
    files: &[(&str, String)],
    properties: WriterPropertiesBuilder,
) {
    let (properties, folder) = (Some(properties.build()), folder.display());
    for (name, rows) in files {
        let batches = run(&session(8192, 1), rows).await;
        let file = std::fs::File::create(format!("{folder}/{name}.parquet")).unwrap();
        let mut writer =
            ArrowWriter::try_new(file, batches[0].schema(), properties.clone()).unwrap();
        batches
            .iter()
            .for_each(|batch| writer.write(batch).unwrap());
        writer.close().unwrap();
    }
    run(
        ctx,
        &format!("CREATE EXTERNAL TABLE p STORED AS PARQUET LOCATION '{folder}/'"),
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn row_groups_that_cannot_overlap_are_sorted_one_at_a_time() {
    // `block` rises from group to group, but not within one. `tied` ties across groups.
    let columns = "value AS t, value / 100 * 100 + value * 7 % 100 AS block, value / 30 AS tied, \
        -value AS down, lpad(value::TEXT, 5, '0') AS text, nullif(greatest(value, 9), 9) AS gaps, value % 3 AS k";
    let rows = |range| format!("SELECT {columns} FROM range({range})");
    let files = [("10", rows("600, 1000")), ("9", rows("0, 600"))];
    let (ctx, folder) = (session(16, 2), tempfile::tempdir().unwrap());
    with_files(
        &ctx,
        folder.path(),
        &files,
        WriterProperties::builder().set_max_row_group_row_count(Some(100)),
    )
    .await;
    let stock = SessionContext::new();
    run(&stock, &format!("CREATE TABLE p AS {}", rows("1000"))).await;
    for (window, by_blocks) in [
        ("ORDER BY t ROWS 3 PRECEDING", true),
        ("ORDER BY block ROWS 3 PRECEDING", true),
        ("PARTITION BY k ORDER BY tied RANGE 2 PRECEDING", true),
        ("ORDER BY tied, block DESC ROWS 3 PRECEDING", true),
        (
            "ORDER BY down DESC ROWS BETWEEN 3 PRECEDING AND 2 FOLLOWING",
            true,
        ),
        ("ORDER BY text ROWS 3 PRECEDING", true),
        ("ORDER BY gaps NULLS FIRST", true),
        ("ORDER BY gaps NULLS LAST", false),
        ("ORDER BY k, t ROWS 3 PRECEDING", false),
    ] {
        let sql = format!("SELECT t, sum(t * t) OVER ({window}) FROM p WHERE t % 7 > 0 ORDER BY t");
        let plan = explain(&ctx, &sql).await;
        assert_eq!(plan.contains("BlockSortExec"), by_blocks, "{sql}\n{plan}");
        assert_eq!(
            cells(&run(&ctx, &sql).await),
            cells(&run(&stock, &sql).await),
            "{sql}"
        );
    }
    let sql = "SELECT t, lag(t) OVER (ORDER BY block) FROM p ORDER BY t";
    assert!(explain(&ctx, sql).await.contains("BlockSortExec"));
    assert_eq!(cells(&run(&ctx, sql).await), cells(&run(&stock, sql).await));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_file_in_order_is_not_held_though_statistics_do_not_show_it() {
    let rows = "SELECT value / 40000 AS k, value % 40000 AS t, value * 0.5e0 AS x, \
        CASE WHEN value = 119999 THEN 0 ELSE value END AS almost FROM range(120000)";
    let (ctx, folder) = (
        limited(GreedyMemoryPool::new(3 << 20), 1024),
        tempfile::tempdir().unwrap(),
    );
    with_files(
        &ctx,
        folder.path(),
        &[("a", rows.into())],
        WriterProperties::builder().set_statistics_enabled(EnabledStatistics::None),
    )
    .await;
    for (window, sorts, firsts) in [
        ("ORDER BY x", 0, "0"),
        ("PARTITION BY k ORDER BY t", 0, "2"),
        ("PARTITION BY t % 5 ORDER BY k * 40000 + t", 0, "4"),
        ("ORDER BY almost, t", 1, "0"),
    ] {
        let sizes = format!("SELECT count(x) OVER ({window} ROWS 1 PRECEDING) AS n FROM p");
        let sql = format!("SELECT 2 * 120000 - 1 - sum(n) FROM ({sizes})");
        assert_eq!(cells(&run(&ctx, &sql).await), [[firsts]], "{sql}");
        let plan = analyzed(&ctx, &sql).await;
        assert!(plan.contains(&format!("sorts={sorts}")), "{plan}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_sort_that_spills_does_not_starve_the_window_beneath_it() {
    let sum = "sum(value * 7919 % 1000) OVER (PARTITION BY value % 100 ORDER BY value ROWS 100 PRECEDING)";
    let sql = format!("SELECT value, {sum} AS s FROM range(400000) ORDER BY s, value");
    let expected = cells(&run(&session(8192, 2), &sql).await);
    let ctx = limited(FairSpillPool::new(8 << 20), 1024);
    assert!(cells(&run(&ctx, &sql).await) == expected);
    assert_eq!(ctx.runtime_env().memory_pool.reserved(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_nested_loop_join_that_spills_reads_the_window_again() {
    let ctx = limited(FairSpillPool::new(2 << 20), 1024);
    run(&ctx, "SET datafusion.optimizer.join_reordering = false").await;
    let left = "SELECT value AS i, sum(value) OVER (ORDER BY value ROWS 1 PRECEDING) AS s FROM range(200000)";
    let sql = format!(
        "SELECT count(*), sum(i) FROM (SELECT * FROM ({left}) WHERE s % 3 > 0) a JOIN range(2) b ON s > b.value"
    );
    let plan = analyzed(&ctx, &sql).await;
    let join = plan
        .lines()
        .find(|line| line.contains("NestedLoopJoinExec"))
        .unwrap();
    assert!(!join.contains("spill_count=0"), "{plan}");
    // A row's sum is `2 * i - 1`. That of row 1 is above only one of the two values.
    let kept = Vec::from_iter((1..200_000_u64).filter(|i| (2 * i - 1) % 3 > 0));
    let expected = [2 * kept.len() as u64 - 1, 2 * kept.iter().sum::<u64>() - 1];
    assert_eq!(
        cells(&run(&ctx, &sql).await),
        [expected.map(|n| n.to_string())]
    );
}
