//! Long whole partitions, which are reduced batch by batch, against the plain loop of `naive`.

use std::sync::Arc;

use datafusion::catalog::MemTable;
use fastrand::Rng;

use super::calls::{calls, is_ours};
use super::differential::{agree, load};
use super::tables::{Table, pools};
use crate::common::{cells, run, session, try_run};

#[tokio::test]
async fn every_call_on_long_partitions_of_every_type() {
    let (rng, ctx, mut ran) = (&mut Rng::with_seed(1), session(8192, 1), 0);
    for pool in pools().await {
        let table = Table::of_length(rng, &pool, true, 1600);
        let starts = [0, 1, 300, 300, 1111, 1600];
        let batches = starts.windows(2);
        let batches = batches.map(|ends| table.batch.slice(ends[0], ends[1] - ends[0]));
        let stored = MemTable::try_new(table.batch.schema(), vec![batches.collect()]);
        load(&ctx, Arc::new(stored.unwrap()));
        let is_single =
            |call: &&str| !is_ours(call) && !call.contains("_agg") && !call.contains("_value");
        for call in calls(pool.data_type()).filter(is_single) {
            let filter = rng.choice(["", "", "FILTER (WHERE f)", "FILTER (WHERE i > 900)"]);
            let keys = rng.choice(["", "PARTITION BY g", "PARTITION BY i / 700"]);
            let window = format!("{call} {} OVER ({})", filter.unwrap(), keys.unwrap());
            let sql =
                format!("SELECT * FROM (SELECT i, {window} FROM t) WHERE i % 50 = 0 ORDER BY i");
            let mut outcomes = Vec::new();
            for algorithm in ["auto", "naive"] {
                run(&ctx, &format!("SET windrow.algorithm = {algorithm}")).await;
                let rows = try_run(&ctx, &sql).await.map_err(|error| error.to_string());
                outcomes.push(rows.map(|rows| cells(&rows).concat()));
            }
            let same = match &outcomes[..] {
                [Ok(found), Ok(expected)] if found.len() == expected.len() => {
                    ran += 1;
                    let mut pairs = found.iter().zip(expected);
                    pairs.all(|(found, expected)| agree(found, expected, true))
                }
                _ => outcomes[0] == outcomes[1],
            };
            assert!(
                same,
                "{}: {window}: {outcomes:?}",
                table.batch["x"].data_type()
            );
        }
    }
    assert!(ran > 400, "only {ran} queries ran");
}

#[tokio::test]
async fn extreme_doubles_in_a_long_partition() {
    let ctx = session(100, 1);
    for (call, odd, expected) in [
        ("avg(x)", "1.5e308", "7.5e307"),
        ("stddev_pop(x)", "1e200", "5e199"),
        ("max(x)", "0e0 / 0e0", "NaN"),
        ("min(x)", "0e0 / 0e0", "0.0"),
        ("percentile_cont(x, 1)", "0e0 / 0e0", "NaN"),
        ("percentile_cont(x, 0)", "-0e0", "0.0"),
        ("count(DISTINCT x)", "-0e0", "1"),
    ] {
        let sql = format!(
            "SELECT {call} OVER () FROM (SELECT CASE WHEN value % 2 = 0 THEN {odd} ELSE 0e0 END AS x FROM range(1024))"
        );
        let found = &cells(&run(&ctx, &sql).await)[1023][0];
        assert!(agree(found, expected, true), "{sql}: {found}");
    }
}

#[tokio::test]
async fn no_bit_depends_on_the_batches_or_on_other_partitions() {
    let calls = [
        "sum(x)",
        "avg(x) FILTER (WHERE i % 3 > 0)",
        "stddev(x)",
        "var(DISTINCT x)",
    ];
    let calls = calls
        .map(|call| format!("{call} OVER (PARTITION BY k)"))
        .join(", ");
    let mut results = Vec::new();
    // Among many short partitions, a long one is not reduced batch by batch.
    for (size, others) in [(8192, "1"), (7, "1"), (333, "value")] {
        let sql = format!(
            "SELECT * FROM (SELECT i, {calls} FROM (
                 SELECT value AS i, CASE WHEN value % 97 > 0 THEN tan(value) END AS x,
                        CASE WHEN value % 2 = 0 THEN 0 ELSE {others} END AS k FROM range(3001)
             )) WHERE i = 0"
        );
        results.push(cells(&run(&session(size, 2), &sql).await));
    }
    assert!(
        results.iter().all(|result| *result == results[0]),
        "{results:?}"
    );
}
