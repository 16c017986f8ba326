//! What is remembered of a table's order never outlives that order.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch};
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;

use crate::common::{cells, run, session};

/// Checks `lag(a)` over each window, twice, against that of a session that remembers nothing.
async fn check(ctx: &SessionContext) {
    for window in [
        "ORDER BY a",
        "ORDER BY a DESC",
        "ORDER BY a NULLS FIRST",
        "ORDER BY b, a",
        "ORDER BY -a",
        "PARTITION BY b ORDER BY a",
        "PARTITION BY a ORDER BY b",
    ] {
        for from in [
            "t",
            "(SELECT b, a FROM t WHERE b <> 1)",
            "(SELECT a * 3 % 1009 AS a, a AS b FROM t)",
            "(SELECT a, b FROM t UNION ALL SELECT -1 - a, b FROM t WHERE a >= 0)",
        ] {
            let sql = format!("SELECT a, lag(a) OVER ({window}) FROM {from} ORDER BY 1, 2");
            run(ctx, "SET windrow.remember_order = false").await;
            let expected = cells(&run(ctx, &sql).await);
            run(ctx, "SET windrow.remember_order = true").await;
            for _ in 0..2 {
                assert_eq!(cells(&run(ctx, &sql).await), expected, "{sql}");
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_table_that_changes_is_checked_again() {
    let ctx = session(16, 2);
    run(&ctx, "SET windrow.keep_source_order = true").await;
    for change in [
        "CREATE TABLE t AS SELECT value % 3 AS b, nullif(2 * value, 98) AS a FROM range(50)",
        "INSERT INTO t VALUES (0, 31)",
        "DELETE FROM t WHERE a = 31",
        "UPDATE t SET a = 77 WHERE a = 4",
        "CREATE OR REPLACE TABLE t AS SELECT 49 - value AS a, value AS b FROM range(50)",
    ] {
        run(&ctx, change).await;
        check(&ctx).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_same_arrays_in_another_arrangement_are_another_table() {
    let column =
        |rows: std::ops::Range<i64>| Arc::new(Int64Array::from_iter_values(rows)) as ArrayRef;
    let (ctx, b) = (session(16, 2), column(0..9));
    let batch = |a| RecordBatch::try_from_iter([("a", a), ("b", Arc::clone(&b))]).unwrap();
    let batches = [0..9, 9..18, 18..27].map(column).map(batch);
    let arrangements: [&[&[usize]]; 4] = [
        &[&[0, 1, 2]],
        &[&[1, 0, 2]],
        &[&[0], &[1, 2]],
        &[&[0, 2], &[1]],
    ];
    for partitions in arrangements {
        let own = |places: &&[usize]| places.iter().map(|&place| batches[place].clone()).collect();
        let table = MemTable::try_new(batches[0].schema(), partitions.iter().map(own).collect());
        ctx.deregister_table("t").unwrap();
        ctx.register_table("t", Arc::new(table.unwrap())).unwrap();
        check(&ctx).await;
    }
}
