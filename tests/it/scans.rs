//! Frames from the first row over long tables, whose scans pass their states from thread to thread.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use datafusion::datasource::MemTable;
use datafusion::physical_plan::common::collect;
use datafusion::physical_plan::{ExecutionPlanProperties, collect_partitioned};
use datafusion::prelude::SessionContext;
use fastrand::Rng;

use crate::common::{doubles, run, session};

const ROWS: usize = 60_000;

/// The value of `x` in each row is a small whole number. It has stretches with no NULL, and of no other.
fn values(rng: &mut Rng) -> Vec<Option<f64>> {
    let mut x = Vec::new();
    while x.len() < ROWS {
        let (rows, nulls) = (rng.usize(1..3000), rng.choice([0, 0, 1, 10]).unwrap());
        x.extend((0..rows).map(|_| (rng.u8(..10) >= nulls).then(|| f64::from(rng.i32(-99..99)))));
    }
    x.truncate(ROWS);
    x
}

/// A session with the table `t`: `i` numbers the rows, and `day` is `i / 3`.
fn load(
    x: &[Option<f64>],
    key: fn(usize) -> usize,
    batch_rows: usize,
    threads: usize,
) -> SessionContext {
    let integers = |value: fn(usize) -> usize| {
        Arc::new(Int64Array::from_iter_values(
            (0..ROWS).map(|row| value(row) as i64),
        )) as ArrayRef
    };
    let all = RecordBatch::try_from_iter([
        ("i", integers(|row| row)),
        ("day", integers(|row| row / 3)),
        ("k", integers(key)),
        ("x", Arc::new(Float64Array::from_iter(x))),
    ])
    .unwrap();
    let starts = (0..ROWS).step_by(batch_rows);
    let batches = starts.map(|from| all.slice(from, batch_rows.min(ROWS - from)));
    let table = MemTable::try_new(all.schema(), vec![batches.collect()]).unwrap();
    let ctx = session(8192, threads);
    ctx.register_table("t", Arc::new(table)).unwrap();
    ctx
}

/// The bits of each result, by the `i` that comes first.
async fn results(ctx: &SessionContext, sql: &str) -> Vec<Vec<Option<u64>>> {
    let batches = run(ctx, sql).await;
    let columns =
        Vec::from_iter((0..batches[0].num_columns()).map(|column| doubles(&batches, column)));
    let mut rows = vec![Vec::new(); ROWS];
    for (row, i) in columns[0].iter().enumerate() {
        rows[i.unwrap() as usize].extend(columns[1..].iter().map(|own| own[row].map(f64::to_bits)));
    }
    rows
}

const LAYOUTS: [fn(usize) -> usize; 3] = [|_| 0, |row| row / 7001, |row| row * row % 11];

#[tokio::test(flavor = "multi_thread")]
async fn every_layout_matches_a_plain_loop() {
    let rng = &mut Rng::with_seed(1);
    for (key, (batch_rows, threads)) in LAYOUTS.into_iter().zip([(8192, 2), (1001, 5), (3000, 3)]) {
        let x = values(rng);
        let ctx = load(&x, key, batch_rows, threads);
        run(&ctx, "CREATE FUNCTION checksum(x BIGINT) LANGUAGE recurrence AS $$ step => (31 * prev + x) % 1009, initial => 0 $$").await;
        let (mut states, mut expected) = (HashMap::new(), Vec::new());
        for (row, &x) in x.iter().enumerate() {
            let [sum, most, last, odd, checksum, number, count] =
                states.entry(key(row)).or_insert([None; 7]);
            let add = |sum: Option<f64>| x.map(|x| sum.unwrap_or(0.0) + x).or(sum);
            (*sum, *last) = (add(*sum), x.or(*last));
            *most = x.into_iter().chain(*most).reduce(f64::max);
            *odd = if row % 2 == 1 { add(*odd) } else { *odd };
            *checksum = Some((31.0 * checksum.unwrap_or(0.0) + row as f64) % 1009.0);
            *number = Some(number.unwrap_or(0.0) + 1.0);
            *count = Some(count.unwrap_or(0.0) + f64::from(x.is_some()));
            expected.push(vec![
                *sum, *most, *last, *odd, *checksum, *number, *count, *sum,
            ]);
        }
        for row in 0..ROWS {
            let last_peer = (row..(row / 3 * 3 + 3)).rfind(|&peer| key(peer) == key(row));
            let sum = expected[last_peer.unwrap()][0];
            expected[row].push(sum);
        }
        let calls = "i, sum(x) OVER w AS a, max(x) OVER w AS b, fill_forward(x) OVER w AS c, \
            sum(x) FILTER (WHERE i % 2 = 1) OVER w AS d, checksum(i) OVER w AS e, row_number() OVER w + 0 AS f, \
            count(x) OVER w AS g, sum(x::BIGINT) OVER w AS h";
        let window = "WINDOW w AS (PARTITION BY k ORDER BY i ROWS UNBOUNDED PRECEDING)";
        let by_day = "SELECT i, 1 * sum(x) OVER (PARTITION BY k ORDER BY day) FROM t";
        for keeps_order in [false, true] {
            run(
                &ctx,
                &format!("SET windrow.keep_source_order = {keeps_order}"),
            )
            .await;
            let found = results(&ctx, &format!("SELECT {calls} FROM t {window}")).await;
            let each = found
                .into_iter()
                .zip(results(&ctx, by_day).await)
                .zip(&expected);
            for (row, ((found, by_day), expected)) in each.enumerate() {
                let found = Vec::from_iter(
                    found
                        .into_iter()
                        .chain(by_day)
                        .map(|bits| bits.map(f64::from_bits)),
                );
                assert_eq!(found, *expected, "row {row}, {threads} threads");
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn stacked_windows_have_the_same_bits_however_they_run() {
    let x = values(&mut Rng::with_seed(2));
    let sql = "SELECT i, sum(r) OVER w, avg(r) OVER w, stddev(r) OVER w, corr(r, x) OVER w, min(r) OVER w,
            ewma(r, 0.1) OVER w, avg(r) OVER (PARTITION BY k ORDER BY i ROWS 9 PRECEDING)
        FROM (SELECT *, x / 7 - ewma(x, 0.3) OVER w + lag(x) OVER w AS r FROM t WINDOW w AS (@))
        WINDOW w AS (@)"
        .replace('@', "PARTITION BY k ORDER BY i ROWS UNBOUNDED PRECEDING");
    for key in LAYOUTS {
        // Batches this short are scanned row by row, and a shuffle numbers no keys.
        let ctx = load(&x, key, 60, 1);
        run(&ctx, "SET windrow.shuffle = true").await;
        run(&ctx, "SET datafusion.execution.batch_size = 60").await;
        let expected = results(&ctx, &sql).await;
        assert!(results(&load(&x, key, 5000, 3), &sql).await == expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_frame_that_ends_a_row_sooner_has_the_result_of_that_row() {
    let x = values(&mut Rng::with_seed(3));
    let calls = "sum(x); count(x); count(*); stddev(x) FILTER (WHERE i % 3 > 0); max(x::INT); sum(x::BIGINT); \
        ewma(x, 0.2); ewm_var(x, 0.2); first_value(x); fill_forward(x); cusum(x, 1); linear_recurrence(x, 0.5); rsi(x, 3)";
    let calls = Vec::from_iter(calls.split(';').map(|call| format!("{call} OVER w"))).join(",");
    let sql = |end| {
        format!(
            "SELECT i, {calls} FROM t WINDOW w AS (ORDER BY i ROWS BETWEEN UNBOUNDED PRECEDING AND {end})"
        )
    };
    let ctx = load(&x, LAYOUTS[0], ROWS / 7, 2);
    let (sooner, running) = (
        results(&ctx, &sql("1 PRECEDING")).await,
        results(&ctx, &sql("CURRENT ROW")).await,
    );
    assert!(sooner[1..] == running[..ROWS - 1]);
    let mut empty = [None; 13];
    empty[1..3].fill(Some(0));
    assert_eq!(sooner[0], empty);
}

#[tokio::test(flavor = "multi_thread")]
async fn sums_to_the_last_row_match_a_plain_loop() {
    let x = values(&mut Rng::with_seed(4));
    let sql = "SELECT i, sum(x) OVER w, avg(x) FILTER (WHERE i % 5 > 0) OVER w FROM t
        WINDOW w AS (PARTITION BY k ORDER BY i ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING)";
    for key in LAYOUTS {
        let (found, mut totals) = (results(&load(&x, key, 5000, 2), sql).await, HashMap::new());
        for row in (0..ROWS).rev() {
            let [all, kept] = totals.entry(key(row)).or_insert([[0.0; 2]; 2]);
            for (total, counts) in [(&mut *all, true), (&mut *kept, row % 5 > 0)] {
                if let Some(x) = x[row].filter(|_| counts) {
                    *total = [total[0] + x, total[1] + 1.0];
                }
            }
            let expected = [(all[0], all[1]), (kept[0] / kept[1], kept[1])];
            assert_eq!(
                found[row],
                expected.map(|(result, count)| (count > 0.0).then(|| result.to_bits())),
                "row {row}"
            );
        }
    }
}

/// The runtime has one thread, on which an output that waited for another would never end.
#[tokio::test]
async fn outputs_are_read_in_any_order_and_all_hear_of_an_error() {
    let ctx = load(&[Some(1.0); ROWS], LAYOUTS[0], 1000, 3);
    let plan = async |value: &str| {
        let sql = format!("SELECT i, 2 * sum({value}) OVER (ORDER BY i) FROM t");
        let plan = ctx
            .sql(&sql)
            .await
            .unwrap()
            .create_physical_plan()
            .await
            .unwrap();
        assert_eq!(plan.output_partitioning().partition_count(), 3);
        plan
    };
    let batches = collect_partitioned(plan("x").await, ctx.task_ctx())
        .await
        .unwrap()
        .concat();
    let (rows, sums) = (doubles(&batches, 0), doubles(&batches, 1));
    assert_eq!(rows.len(), ROWS);
    assert!(
        rows.iter()
            .zip(sums)
            .all(|(i, sum)| sum == i.map(|i| 2.0 * (i + 1.0)))
    );

    let failing = plan("1 / (i - 20000)").await;
    for output in [2, 0, 1] {
        let error = collect(failing.execute(output, ctx.task_ctx()).unwrap())
            .await
            .unwrap_err();
        assert!(error.to_string().contains("Divide by zero"), "{error}");
    }
}
