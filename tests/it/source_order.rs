//! A window with no ORDER BY takes rows in the order of its source.

use std::fmt::Write;
use std::sync::Arc;

use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;

use crate::common::{cells, doubles, explain, run, session};

/// Checks that `i` rises by `step` from each row of `from` to the next, for ours and for stock's.
async fn rises(ctx: &SessionContext, from: &str, window: &str, step: u32, rows: usize) {
    let calls = format!(
        "i - min(i) OVER ({window} ROWS 1 PRECEDING) AS a, i - lag(i) OVER ({window}) AS b"
    );
    let sql = format!(
        "SELECT count(*) FILTER (WHERE a = {step} AND b = {step}) FROM (SELECT {calls} FROM {from})"
    );
    assert_eq!(
        cells(&run(ctx, &sql).await),
        [[rows.to_string()]],
        "{sql}\n{}",
        explain(ctx, &sql).await
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn files_are_read_from_top_to_bottom_and_by_name() {
    let folder = tempfile::tempdir().unwrap();
    // Wide enough for each file to be read in several stretches.
    let padding = "x".repeat(1000);
    for (name, rows) in [("b", 9000..20_000), ("c", 20_000..20_010), ("a", 0..9000)] {
        let mut text = String::from("i,padding\n");
        rows.for_each(|i| writeln!(text, "{i}.0,{padding}").unwrap());
        std::fs::write(folder.path().join(name).with_extension("csv"), text).unwrap();
    }
    let ctx = session(100, 3);
    let folder = folder.path().display();
    run(
        &ctx,
        &format!("CREATE EXTERNAL TABLE all_files STORED AS CSV LOCATION '{folder}/'"),
    )
    .await;
    run(
        &ctx,
        &format!("CREATE EXTERNAL TABLE b STORED AS CSV LOCATION '{folder}/b.csv'"),
    )
    .await;
    assert!(
        explain(&ctx, "SELECT sum(i) OVER (ROWS 1 PRECEDING) FROM b")
            .await
            .contains("2 groups")
    );
    rises(&ctx, "b", "", 1, 10_999).await;
    rises(&ctx, "all_files", "", 1, 20_009).await;
    rises(
        &ctx,
        "all_files WHERE i % 2 = 0",
        "PARTITION BY i % 5",
        10,
        10_000,
    )
    .await;

    run(&ctx, "SET windrow.keep_source_order = true").await;
    run(
        &ctx,
        "CREATE TABLE stored AS SELECT i + 1 AS i FROM all_files WHERE i >= 0",
    )
    .await;
    rises(&ctx, "stored", "", 1, 20_009).await;
    let rows = doubles(
        &run(
            &ctx,
            "SELECT sqrt(max(i) OVER (PARTITION BY i % 3 ROWS 1 PRECEDING)) FROM all_files",
        )
        .await,
        0,
    );
    assert!(rows.is_sorted());
}

#[tokio::test(flavor = "multi_thread")]
async fn tables_subqueries_and_unions_keep_their_order() {
    let ctx = session(10, 4);
    let batches = run(
        &session(10, 1),
        "SELECT CAST(value AS DOUBLE) AS i FROM range(1000)",
    )
    .await;
    let partitions = vec![batches[..70].to_vec(), batches[70..].to_vec()];
    ctx.register_table(
        "t",
        Arc::new(MemTable::try_new(batches[0].schema(), partitions).unwrap()),
    )
    .unwrap();
    rises(&ctx, "t", "", 1, 999).await;
    rises(
        &ctx,
        "(SELECT -i AS i FROM (SELECT i FROM t ORDER BY t.i DESC))",
        "",
        1,
        999,
    )
    .await;
    rises(
        &ctx,
        "(SELECT -i AS i FROM (SELECT i FROM t ORDER BY i DESC LIMIT 500)) WHERE i % 2 = 0",
        "",
        2,
        249,
    )
    .await;
    rises(&ctx, "(SELECT i FROM t LIMIT 800 OFFSET 5)", "", 1, 799).await;
    rises(
        &ctx,
        "(SELECT i FROM t UNION ALL SELECT i + 1000 FROM t)",
        "",
        1,
        1999,
    )
    .await;
    rises(
        &ctx,
        "(SELECT i, count(*) FROM t GROUP BY i ORDER BY i)",
        "",
        1,
        999,
    )
    .await;
    // Another window sorts the rows on the way.
    rises(
        &ctx,
        "(SELECT i, rank() OVER (PARTITION BY i % 7 ORDER BY i DESC) AS r FROM t) WHERE r > 0",
        "",
        1,
        999,
    )
    .await;
    rises(
        &ctx,
        "(SELECT max(i) OVER (PARTITION BY i % 7 ROWS 2 PRECEDING) AS i FROM t)",
        "",
        1,
        999,
    )
    .await;
    assert_eq!(
        cells(
            &run(
                &ctx,
                "SELECT max(r) FROM (SELECT rank() OVER () AS r FROM t)"
            )
            .await
        ),
        [["1"]]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn stored_tables_and_limits_follow_their_source() {
    let ctx = session(10, 3);
    run(&ctx, "SET windrow.keep_source_order = true").await;
    for query in [
        "SELECT value AS i FROM range(1001) WHERE value > (SELECT min(value) FROM range(3))",
        "SELECT 1 - value AS i FROM (SELECT value FROM range(1000) ORDER BY value DESC)",
    ] {
        run(&ctx, &format!("CREATE OR REPLACE TABLE t AS {query}")).await;
        rises(&ctx, "t", "", 1, 999).await;
    }

    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path().display();
    for file in [5, 2, 7, 0, 3, 6, 1, 4] {
        let rows = format!("SELECT value + {file}0 AS i FROM range(10)");
        run(&ctx, &format!("COPY ({rows}) TO '{folder}/{file}.parquet'")).await;
    }
    run(
        &ctx,
        &format!("CREATE EXTERNAL TABLE m STORED AS PARQUET LOCATION '{folder}/'"),
    )
    .await;
    assert_eq!(
        cells(&run(&ctx, "SELECT i FROM m LIMIT 2").await),
        [["0"], ["1"]]
    );
    run(&ctx, "SET windrow.keep_source_order = false").await;
    let sql = "SELECT max(i) OVER (ROWS 1 PRECEDING) FROM (SELECT i FROM m LIMIT 2 OFFSET 9)";
    assert_eq!(cells(&run(&ctx, sql).await), [["9"], ["10"]]);
}

#[tokio::test(flavor = "multi_thread")]
async fn other_windows_beneath_a_limit_a_union_or_an_unnest_do_not_change_the_order() {
    let ctx = session(10, 3);
    let ranked = |range| {
        let windows = "rank() OVER (ORDER BY value % 7) + sum(value) OVER (ORDER BY value DESC)";
        format!("SELECT value * 1e0 AS i, {windows} AS r FROM range({range})")
    };
    let (first, second) = (ranked("100"), ranked("100, 200"));
    for (from, rises_by_one) in [
        (format!("({first} LIMIT 50 OFFSET 5)"), 49),
        (format!("({first} UNION ALL {second})"), 199),
        (
            format!("(({first} LIMIT 100) UNION ALL {second} LIMIT 150)"),
            149,
        ),
        (
            format!("(SELECT unnest([2 * i, 2 * i + 1]) AS i, r FROM ({first}))"),
            199,
        ),
    ] {
        rises(&ctx, &format!("{from} WHERE r > 0"), "", 1, rises_by_one).await;
        let alone =
            format!("SELECT i - min(i) OVER (ROWS 1 PRECEDING) AS a FROM {from} WHERE r > 0");
        let rows = run(&ctx, &format!("SELECT count(*) FROM ({alone}) WHERE a = 1")).await;
        assert_eq!(cells(&rows), [[rises_by_one.to_string()]], "{from}");
    }
}

#[tokio::test]
async fn parquet_settings_do_not_change_the_order() {
    let (ctx, folder) = (session(10, 1), tempfile::tempdir().unwrap());
    let folder = folder.path().display();
    // By `down`, the files come in the reverse order of their names.
    for file in 0..3 {
        let rows = format!(
            "SELECT value + {file}00 AS i, value - {file}00 AS down FROM range(100) ORDER BY down"
        );
        let options = "OPTIONS ('format.max_row_group_size' 10)";
        run(
            &ctx,
            &format!("COPY ({rows}) TO '{folder}/{file}.parquet' {options}"),
        )
        .await;
    }
    for sql in [
        &format!(
            "CREATE EXTERNAL TABLE p STORED AS PARQUET WITH ORDER (down) LOCATION '{folder}/'"
        ),
        "SET datafusion.execution.parquet.pushdown_filters = true",
        "SET datafusion.execution.split_file_groups_by_statistics = true",
    ] {
        run(&ctx, sql).await;
    }
    rises(&ctx, "p", "", 1, 299).await;
    let limited = "(SELECT i FROM p WHERE i > 5 LIMIT 3)";
    let sql = format!("SELECT max(i) OVER (ROWS 1 PRECEDING) FROM {limited}");
    assert_eq!(cells(&run(&ctx, &sql).await).concat(), ["6", "7", "8"]);
    let sql = "SELECT first_value(i) OVER (ORDER BY down) FROM p LIMIT 1";
    assert_eq!(cells(&run(&ctx, sql).await), [["200"]]);

    run(
        &ctx,
        &format!("CREATE EXTERNAL TABLE one STORED AS PARQUET LOCATION '{folder}/0.parquet'"),
    )
    .await;
    run(&ctx, "SET windrow.keep_source_order = true").await;
    let sql = "SELECT i FROM one WHERE i > 5 LIMIT 3";
    assert_eq!(cells(&run(&ctx, sql).await).concat(), ["6", "7", "8"]);
}
