//! The same bits every time, memory within bounds, and clean ends to faults.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch};
use datafusion::common::{Result, exec_err};
use datafusion::execution::memory_pool::{GreedyMemoryPool, MemoryPool, MemoryReservation};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext, col};
use futures::{StreamExt, TryStreamExt};

use crate::common::{cells, doubles, run, session, try_run};
use crate::feed::{live_table, stream_table};

fn batch(rows: std::ops::Range<i64>, x: impl Fn(i64) -> Option<f64>) -> RecordBatch {
    let i = Arc::new(Int64Array::from_iter_values(rows.clone())) as ArrayRef;
    let k = Arc::new(Int64Array::from_iter_values(
        rows.clone().map(|i| i * i % 7),
    )) as ArrayRef;
    let x = Arc::new(Float64Array::from_iter(rows.map(x))) as ArrayRef;
    RecordBatch::try_from_iter_with_nullable([("i", i, false), ("k", k, false), ("x", x, true)])
        .unwrap()
}

fn noise(i: i64) -> Option<f64> {
    (i % 97 != 5).then(|| fastrand::Rng::with_seed(i as u64).f64() + 0.5)
}

const CALLS: [&str; 10] = [
    "sum(x)",
    "avg(x)",
    "stddev(x)",
    "max(x)",
    "corr(x, i)",
    "product(x)",
    "linear_recurrence(x, 0.9)",
    "ewma(x, 0.2)",
    "skewness(x)",
    "sum(x) FILTER (WHERE i % 5 > 0)",
];

/// The bits of every call, by `i`. Each batch of the table is a piece of its own.
async fn bits(
    window: &str,
    algorithm: &str,
    size: usize,
    threads: usize,
    x: impl Fn(i64) -> Option<f64> + Copy,
) -> Vec<Vec<Option<u64>>> {
    let ctx = session(size, threads);
    let batches: Vec<_> = (0..1200)
        .step_by(size)
        .map(|start| batch(start..1200.min(start + size as i64), x))
        .collect();
    ctx.register_table(
        "t",
        live_table(
            batches[0].schema(),
            batches,
            vec![col("i").sort(true, false)],
        ),
    )
    .unwrap();
    run(&ctx, &format!("SET windrow.algorithm = '{algorithm}'")).await;
    let calls = CALLS.map(|call| format!("{call} OVER w")).join(", ");
    let result = run(
        &ctx,
        &format!("SELECT i, {calls} FROM t WINDOW w AS ({window})"),
    )
    .await;
    let columns: Vec<_> = (0..=CALLS.len())
        .map(|column| doubles(&result, column))
        .collect();
    let mut rows: Vec<Vec<_>> = (0..1200)
        .map(|row| {
            columns
                .iter()
                .map(|column| column[row].map(f64::to_bits))
                .collect()
        })
        .collect();
    rows.sort();
    rows
}

#[tokio::test(flavor = "multi_thread")]
async fn bits_depend_on_neither_batches_nor_threads() {
    for (window, algorithm) in [
        ("ORDER BY i ROWS 19 PRECEDING", "auto"),
        (
            "ORDER BY i ROWS BETWEEN 12 PRECEDING AND 9 FOLLOWING",
            "exponentiation",
        ),
        ("ORDER BY i ROWS 19 PRECEDING", "exponentiation"),
        (
            "ORDER BY i RANGE BETWEEN 30 PRECEDING AND 3 FOLLOWING",
            "auto",
        ),
        ("ORDER BY i", "auto"),
        (
            "PARTITION BY k ORDER BY i ROWS BETWEEN 9 PRECEDING AND 2 FOLLOWING",
            "auto",
        ),
        ("PARTITION BY k ORDER BY i RANGE 50 PRECEDING", "auto"),
        (
            "PARTITION BY k ORDER BY i GROUPS UNBOUNDED PRECEDING",
            "auto",
        ),
    ] {
        let expected = bits(window, algorithm, 1200, 1, noise).await;
        for (size, threads) in [(7, 2), (333, 3)] {
            assert!(
                bits(window, algorithm, size, threads, noise).await == expected,
                "{window}, {algorithm}, batches of {size}"
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_outside_a_frame_change_no_bit() {
    for window in [
        "ORDER BY i ROWS 19 PRECEDING",
        "ORDER BY i RANGE 19 PRECEDING",
    ] {
        let expected = bits(window, "auto", 1200, 2, noise).await;
        for poison in [Some(f64::NAN), Some(1e300), None] {
            let found = bits(window, "auto", 1200, 2, |i| {
                if (500..600).contains(&i) {
                    noise(i)
                } else {
                    poison
                }
            })
            .await;
            assert_eq!(found[519..600], expected[519..600], "{window}, {poison:?}");
        }
    }
}

/// A pool that remembers the most that it has held.
#[derive(Debug)]
struct Peak(GreedyMemoryPool, AtomicUsize);

impl std::fmt::Display for Peak {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl MemoryPool for Peak {
    fn name(&self) -> &str {
        "peak"
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        self.0.grow(reservation, bytes);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        self.0.shrink(reservation, bytes);
    }

    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        self.0.try_grow(reservation, bytes)?;
        self.1.fetch_max(self.reserved(), Ordering::Relaxed);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.0.reserved()
    }

    fn memory_limit(&self) -> datafusion::execution::memory_pool::MemoryLimit {
        self.0.memory_limit()
    }
}

/// A session with a pool of `limit` bytes, and a table `t` that is made as it is read, and that
/// fails after `rows` rows if it is `broken`.
fn limited(
    limit: usize,
    threads: usize,
    rows: i64,
    declared: bool,
    broken: bool,
) -> (SessionContext, Arc<Peak>) {
    let pool = Arc::new(Peak(GreedyMemoryPool::new(limit), AtomicUsize::new(0)));
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_pool(Arc::clone(&pool) as _)
        .build_arc()
        .unwrap();
    let config = SessionConfig::new()
        .with_target_partitions(threads)
        .with_sort_spill_reservation_bytes(1 << 20);
    let ctx = SessionContext::new_with_config_rt(config, runtime);
    windrow::register(&ctx).unwrap();
    let order = declared
        .then(|| col("i").sort(true, false))
        .into_iter()
        .collect();
    let table = stream_table(batch(0..0, noise).schema(), order, false, move || {
        let batches = (0..rows)
            .step_by(5000)
            .map(|start| Ok(batch(start..start + 5000, |_| Some(1.0))));
        futures::stream::iter(batches.chain(broken.then(|| exec_err!("the disk is on fire"))))
            .boxed()
    });
    ctx.register_table("t", table).unwrap();
    (ctx, pool)
}

async fn released(pool: &Peak) {
    for _ in 0..3000 {
        if pool.reserved() == 0 {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("{} bytes are still reserved", pool.reserved());
}

fn greatest_sum(window: &str) -> String {
    format!("SELECT max(y) FROM (SELECT sum(x) OVER ({window}) AS y FROM t)")
}

#[tokio::test(flavor = "multi_thread")]
async fn memory_is_flat_on_ordered_input() {
    for window in [
        "ROWS 99 PRECEDING",
        "ORDER BY i RANGE 99 PRECEDING",
        "PARTITION BY k ROWS BETWEEN 9 PRECEDING AND 9 FOLLOWING",
        "ORDER BY i",
    ] {
        let mut peaks = Vec::new();
        for rows in [150_000, 450_000] {
            let (ctx, pool) = limited(1 << 30, 1, rows, true, false);
            run(&ctx, &greatest_sum(window)).await;
            peaks.push(pool.1.load(Ordering::Relaxed));
        }
        assert!(
            peaks[0] > 0 && peaks[1] <= peaks[0] + peaks[0] / 10,
            "{window}: {peaks:?}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_small_pool_ends_in_a_spill_or_a_clear_error() {
    let (ctx, pool) = limited(6 << 20, 2, 400_000, false, false);
    for window in [
        "ROWS 99 PRECEDING",
        "ORDER BY i ROWS 99 PRECEDING",
        "PARTITION BY k ORDER BY i DESC ROWS 99 PRECEDING",
    ] {
        assert_eq!(cells(&run(&ctx, &greatest_sum(window)).await), [["100.0"]]);
    }
    let by_key = greatest_sum("PARTITION BY i % 1000");
    assert_eq!(cells(&run(&ctx, &by_key).await), [["400.0"]]);
    let lists = "SELECT max(cardinality(y)) FROM (SELECT array_agg(x) OVER (ROWS UNBOUNDED PRECEDING) AS y FROM t)";
    for sql in [
        &greatest_sum("ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING"),
        lists,
    ] {
        let error = try_run(&ctx, sql).await.unwrap_err().to_string();
        assert!(
            error.contains("Resources exhausted") && error.contains("WindrowExec"),
            "{error}"
        );
    }
    released(&pool).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn slices_of_texts_and_lists_cost_only_their_own_rows() {
    let (ctx, _) = limited(32 << 20, 1, 0, false, false);
    for kind in ["Utf8View", "BinaryView"] {
        let sql = format!(
            "SELECT count(result), max(result) = max(s) FROM WINDOWED_RECURRENCE(
               (SELECT arrow_cast(md5(value::VARCHAR), '{kind}') AS s FROM range(2000)),
               step => greatest(prev, s), initial => s, origin => arrow_cast('', '{kind}'))"
        );
        let batches = run(&ctx, &sql).await;
        assert_eq!(cells(&batches), [["2000", "true"]]);
    }
    let sql =
        "SELECT result FROM WINDOWED_RECURRENCE((SELECT md5(value::VARCHAR) AS s FROM range(12)),
               step => greatest(prev, least(prev, s)))";
    let texts = run(&ctx, sql).await;
    assert!(texts[0].column(0).as_string_view().data_buffers().len() <= 16);

    let sql = "SELECT count(last) FROM (SELECT fill_forward([value, value] ORDER BY value) AS last
               FROM range(8000) GROUP BY value % 2000)";
    assert_eq!(cells(&run(&ctx, sql).await), [["2000"]]);
}

#[tokio::test(flavor = "multi_thread")]
async fn faults_release_memory_and_leave_the_session_usable() {
    for window in [
        "ROWS 99 PRECEDING",
        "ORDER BY i ROWS 99 PRECEDING",
        "PARTITION BY k ROWS 9 PRECEDING",
    ] {
        let (ctx, pool) = limited(1 << 30, 2, 100_000, false, true);
        assert!(
            try_run(&ctx, &greatest_sum(window))
                .await
                .unwrap_err()
                .to_string()
                .contains("on fire")
        );
        released(&pool).await;
        let sql = format!(
            "SELECT sum(1e0 * (1 / (i - 70000))) OVER ({window}) FROM (SELECT * FROM t LIMIT 90000)"
        );
        assert!(
            try_run(&ctx, &sql)
                .await
                .unwrap_err()
                .to_string()
                .contains("Divide by zero")
        );
        released(&pool).await;
    }
    let (ctx, pool) = limited(1 << 30, 2, i64::MAX, true, false);
    let sql = "SELECT sum(x) OVER (ROWS 99 PRECEDING) FROM t";
    let mut endless = ctx.sql(sql).await.unwrap().execute_stream().await.unwrap();
    assert!(endless.try_next().await.unwrap().is_some());
    drop(endless);
    released(&pool).await;
    // These would never end: one never has a result, the other takes minutes over each piece.
    for (algorithm, window) in [("auto", "PARTITION BY k"), ("naive", "ROWS 5000 PRECEDING")] {
        run(&ctx, &format!("SET windrow.algorithm = '{algorithm}'")).await;
        assert!(
            tokio::time::timeout(Duration::from_millis(300), run(&ctx, &greatest_sum(window)))
                .await
                .is_err()
        );
        released(&pool).await;
    }
    assert_eq!(
        cells(&run(&ctx, "SELECT product(value) OVER () FROM range(2, 4)").await).concat(),
        ["6.0", "6.0"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn many_queries_at_once_are_right() {
    let (ctx, _) = limited(1 << 30, 2, 20_000, false, false);
    let queries = (1..=16).map(|length| {
        let (ctx, sql) = (
            ctx.clone(),
            greatest_sum(&format!(
                "PARTITION BY k ORDER BY i ROWS {length} PRECEDING"
            )),
        );
        tokio::spawn(
            async move { doubles(&run(&ctx, &sql).await, 0) == [Some(f64::from(length + 1))] },
        )
    });
    assert!(
        futures::future::try_join_all(queries)
            .await
            .unwrap()
            .into_iter()
            .all(|right| right)
    );
}

#[tokio::test]
async fn a_live_feed_gets_results_batch_by_batch() {
    let ctx = session(8192, 2);
    let order = vec![col("i").sort(true, false)];
    let silent_after_one = || {
        futures::stream::iter([Ok(batch(0..10, noise))])
            .chain(futures::stream::pending())
            .boxed()
    };
    ctx.register_table(
        "t",
        stream_table(batch(0..0, noise).schema(), order, true, silent_after_one),
    )
    .unwrap();
    // A RANGE frame waits for a later row, which could have been a peer.
    for (frame, rows) in [("ROWS 3 PRECEDING", 10), ("RANGE 3 PRECEDING", 9)] {
        let sql = format!("SELECT avg(x) OVER (PARTITION BY k ORDER BY i {frame}) FROM t");
        let mut results = ctx.sql(&sql).await.unwrap().execute_stream().await.unwrap();
        assert_eq!(results.try_next().await.unwrap().unwrap().num_rows(), rows);
    }
}
