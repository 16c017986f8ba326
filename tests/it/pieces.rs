//! Long tables: pieces that are read across the edges of batches, and dealt to several streams.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::datasource::MemTable;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::physical_plan::execution_plan::reset_plan_states;
use datafusion::physical_plan::{ExecutionPlan, collect_partitioned, common::collect};
use datafusion::prelude::{SessionConfig, SessionContext, col};
use fastrand::Rng;

use crate::common::{cells, doubles, explain, run, session, try_run};

/// Makes `t` of `x`, and of `i` to number it, in batches of any length up to `most`.
fn load(ctx: &SessionContext, rng: &mut Rng, x: &[Option<f64>], most: usize) {
    let all = RecordBatch::try_from_iter_with_nullable([
        (
            "i",
            Arc::new(Int64Array::from_iter_values(0..x.len() as i64)) as ArrayRef,
            false,
        ),
        ("x", Arc::new(Float64Array::from_iter(x)), true),
    ])
    .unwrap();
    let (mut batches, mut done) = (Vec::new(), 0);
    while done < x.len() {
        let rows = rng.usize(..=most).min(x.len() - done);
        batches.push(all.slice(done, rows));
        done += rows;
    }
    let table = MemTable::try_new(all.schema(), vec![batches]).unwrap();
    let table = table.with_sort_order(vec![vec![col("i").sort(true, false)]]);
    ctx.deregister_table("t").unwrap();
    ctx.register_table("t", Arc::new(table)).unwrap();
}

/// `sum`, `avg`, `min` and `max`, with one NaN that is greatest, and the two zeros told apart.
fn plain_loop(frame: &[Option<f64>]) -> [Option<f64>; 4] {
    let one_nan = |value: f64| if value.is_nan() { f64::NAN } else { value };
    let values = || frame.iter().flatten().copied().map(one_nan);
    let sum = values()
        .next()
        .map(|_| values().fold(0.0, |sum, value| sum + value));
    [
        sum,
        sum.map(|sum| sum / values().count() as f64),
        values().min_by(f64::total_cmp),
        values().max_by(f64::total_cmp),
    ]
    .map(|result| result.map(one_nan))
}

#[tokio::test(flavor = "multi_thread")]
async fn rare_values_anywhere_in_a_piece_match_a_plain_loop() {
    const ROWS: usize = 70_000;
    let (rng, ctx) = (&mut Rng::with_seed(1), session(8192, 2));
    let rare = [
        Some(1.0),
        Some(-f64::NAN),
        Some(-0.0),
        Some(f64::INFINITY),
        None,
    ];
    for (rare, length) in rare
        .into_iter()
        .flat_map(|rare| [1, 3, 22, 1100].map(|n| (rare, n)))
    {
        // Sums of these are exact, and zero is often an extreme.
        let (sign, ahead) = (rng.choice([1, -1]).unwrap(), rng.usize(..length));
        let mut x = Vec::from_iter((0..ROWS).map(|_| Some(f64::from(sign * rng.i32(0..9)))));
        let places = [(); 3].map(|()| rng.usize(..ROWS));
        places.iter().for_each(|&row| x[row] = rare);
        let most = rng.choice([40, 9000]).unwrap();
        load(&ctx, rng, &x, most);
        let sql = format!(
            "SELECT sum(x) OVER w, avg(x) OVER w, min(x) OVER w, max(x) OVER w FROM t \
             WINDOW w AS (ROWS BETWEEN {} PRECEDING AND {ahead} FOLLOWING)",
            length - 1 - ahead
        );
        let found = run(&ctx, &sql).await;
        let found = [0, 1, 2, 3].map(|column| doubles(&found, column));
        for row in (0..ROWS)
            .step_by(length / 4 + 1)
            .chain(places)
            .chain([ROWS - 1])
        {
            let end = row + ahead + 1;
            let expected = plain_loop(&x[end.saturating_sub(length)..end.min(ROWS)]);
            assert_eq!(
                found.each_ref().map(|column| column[row].map(f64::to_bits)),
                expected.map(|value| value.map(f64::to_bits)),
                "{sql}: {rare:?}, row {row}"
            );
        }
    }
}

/// By default `min`, `max` and the `sum` of integers have a kernel of their own for each type.
/// Plain Two Stacks is its oracle.
#[tokio::test(flavor = "multi_thread")]
async fn shortcuts_for_every_type_match_two_stacks() {
    let (rng, ctx) = (&mut Rng::with_seed(2), session(8192, 2));
    let floats = [f64::NAN, -f64::NAN, -0.0, f64::NEG_INFINITY, f64::INFINITY];
    let signed = |bits| {
        [
            -2_f64.powi(bits - 1),
            2_f64.powi(bits - 1).next_down().floor(),
            -7.0,
        ]
    };
    let unsigned = |bits| {
        [
            2_f64.powi(bits - 1),
            2_f64.powi(bits).next_down().floor(),
            0.0,
        ]
    };
    for (kind, rare) in [
        ("FLOAT", &floats[..]),
        ("DOUBLE", &floats),
        ("TINYINT", &signed(8)),
        ("SMALLINT", &signed(16)),
        ("INT", &signed(32)),
        ("BIGINT", &signed(64)),
        ("BIGINT::TIMESTAMP", &signed(30)),
        ("DECIMAL(12, 2)", &signed(30)),
        ("TINYINT UNSIGNED", &unsigned(8)),
        ("SMALLINT UNSIGNED", &unsigned(16)),
        ("INT UNSIGNED", &unsigned(32)),
        ("BIGINT UNSIGNED", &unsigned(64)),
    ] {
        for (length, shift) in [
            (1, 0),
            (3, 1),
            (8, 0),
            (21, -3),
            (100, 120),
            (700, 9),
            (2500, 40),
            (4096, 0),
            (17_000, 3000),
        ] {
            // Ever rarer values lie ever farther out, so that the extremes of long frames change too.
            let value = |_| {
                let distance = (-4.0 * rng.f64().ln()).floor().min(59.0);
                Some(60.0 + if rng.bool() { distance } else { -distance })
            };
            let mut x = Vec::from_iter((0..8000 + 2 * length).map(value));
            for value in rare.iter().copied().map(Some).chain([None]) {
                let from = rng.usize(..x.len() - 150);
                if rng.bool() {
                    x[from..from + rng.choice([1, 5, 150]).unwrap()].fill(value);
                }
            }
            let most = rng.choice([300, 9000]).unwrap();
            load(&ctx, rng, &x, most);
            let bound = |rows: i32| {
                format!(
                    "{} {}",
                    rows.abs(),
                    if rows < 0 { "PRECEDING" } else { "FOLLOWING" }
                )
            };
            let keys = rng
                .choice(["", "PARTITION BY i / 5000", "PARTITION BY i % 9"])
                .unwrap();
            let filter = rng.choice(["", "FILTER (WHERE i % 50 > 0)"]).unwrap();
            // Some sums of the others overflow, or are rounded.
            let has_sum = kind.starts_with("INT") || kind.starts_with("DECIMAL");
            let names = &["min", "max", "sum"][..2 + usize::from(has_sum)];
            let call = |name| format!("{name}(x::{kind}) {filter} OVER w");
            let calls = Vec::from_iter(names.iter().map(call));
            let sql = format!(
                "SELECT {} FROM t WINDOW w AS ({keys} ORDER BY i ROWS BETWEEN {} AND {})",
                calls.join(", "),
                bound(shift + 1 - length),
                bound(shift)
            );
            let mut found = Vec::new();
            for algorithm in ["auto", "two_stacks"] {
                run(&ctx, &format!("SET windrow.algorithm = '{algorithm}'")).await;
                let batches = run(&ctx, &format!("{sql} ORDER BY i")).await;
                found.push(concat_batches(batches[0].schema_ref(), &batches).unwrap());
            }
            assert!(found[0] == found[1], "{sql}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_integer_gives_an_exact_sum_or_an_error() {
    let ctx = session(8192, 2);
    for (kind, large, twice) in [
        (
            "BIGINT",
            i128::from(i64::MAX / 2),
            Some(i128::from(i64::MAX - 1)),
        ),
        (
            "BIGINT",
            i128::from(i64::MIN / 2),
            Some(i128::from(i64::MIN)),
        ),
        ("BIGINT", 1 << 62, None),
        ("BIGINT UNSIGNED", 1 << 62, Some(1 << 63)),
        ("BIGINT UNSIGNED", 1 << 63, None),
    ] {
        let sql = format!(
            "SELECT y::VARCHAR FROM (SELECT value, sum(CASE WHEN value IN (3000, 3001) THEN '{large}'::{kind}
                ELSE 0::{kind} END) OVER (ORDER BY value ROWS 1 PRECEDING) AS y FROM range(5000))
             WHERE y <> 0 ORDER BY value"
        );
        match (try_run(&ctx, &sql).await, twice) {
            (Ok(found), Some(twice)) => {
                assert_eq!(
                    cells(&found),
                    [large, twice, large].map(|sum| [sum.to_string()])
                );
            }
            (Err(error), None) => assert!(error.to_string().contains("sum overflow"), "{error}"),
            (found, _) => panic!("{sql}: {found:?}"),
        }
    }
}

const ROWS: usize = 200_000;
const DEALT: &str = "SELECT i, 2 * sum(x) OVER (ORDER BY i ROWS 2 PRECEDING) AS y FROM t";

fn counting(limit: Option<usize>) -> SessionContext {
    let runtime = limit
        .iter()
        .fold(RuntimeEnvBuilder::new(), |runtime, &limit| {
            runtime.with_memory_limit(limit, 1.0)
        });
    let config = SessionConfig::new().with_target_partitions(3);
    let ctx = SessionContext::new_with_config_rt(config, runtime.build_arc().unwrap());
    windrow::register(&ctx).unwrap();
    let x = Vec::from_iter((0..ROWS).map(|row| Some(row as f64)));
    load(&ctx, &mut Rng::with_seed(1), &x, 9000);
    ctx
}

/// Each stream is in order, and together they have each row of [`DEALT`] once.
fn check_streams(streams: &[Vec<RecordBatch>]) {
    let mut all = Vec::new();
    for stream in streams {
        let rows = doubles(stream, 0).into_iter().flatten();
        let rows = Vec::from_iter(rows.map(|row| row as usize).zip(doubles(stream, 1)));
        assert!(rows.is_sorted());
        all.extend(rows);
    }
    all.sort_by_key(|&(row, _)| row);
    let doubled = |row: usize| 2 * (row.saturating_sub(2)..=row).sum::<usize>();
    assert!(
        all.into_iter()
            .eq((0..ROWS).map(|row| (row, Some(doubled(row) as f64))))
    );
}

async fn plan(ctx: &SessionContext) -> Arc<dyn ExecutionPlan> {
    let frame = ctx.sql(DEALT).await.unwrap();
    frame.create_physical_plan().await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn shared_outputs_can_be_read_in_any_order_but_once() {
    for limit in [None, Some(64 << 20)] {
        let ctx = counting(limit);
        let shown = explain(&ctx, DEALT).await;
        assert!(
            shown.contains("outputs=3") && !shown.contains("RepartitionExec"),
            "{shown}"
        );
        let plan = plan(&ctx).await;
        check_streams(
            &collect_partitioned(plan.clone(), ctx.task_ctx())
                .await
                .unwrap(),
        );
        let again = plan.execute(1, ctx.task_ctx()).err().unwrap().to_string();
        assert!(again.contains("reset its state"), "{again}");
        let (plan, mut streams) = (reset_plan_states(plan).unwrap(), Vec::new());
        for partition in [2, 0, 1] {
            let stream = plan.execute(partition, ctx.task_ctx()).unwrap();
            streams.push(collect(stream).await.unwrap());
        }
        check_streams(&streams);
        let is_fair = |stream: &Vec<_>| doubles(stream, 0).len() > ROWS / 5;
        assert!(limit.is_none() || streams.iter().all(is_fair));
        check_streams(&[run(&ctx, &format!("{DEALT} ORDER BY i")).await]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn without_work_stealing_each_stream_has_fixed_rows() {
    let ctx = counting(None);
    run(
        &ctx,
        "SET datafusion.execution.enable_file_stream_work_stealing = false",
    )
    .await;
    let mut streams = Vec::new();
    for partition in 0..3 {
        let stream = plan(&ctx).await.execute(partition, ctx.task_ctx());
        streams.push(collect(stream.unwrap()).await.unwrap());
    }
    check_streams(&streams);
}

#[tokio::test(flavor = "multi_thread")]
async fn shared_outputs_end_in_a_limit_or_an_error() {
    let ctx = counting(None);
    let first = run(
        &ctx,
        &format!("SELECT i FROM ({DEALT}) WHERE y > 6e5 ORDER BY i LIMIT 1"),
    )
    .await;
    assert_eq!(cells(&first), [["100002"]]);
    let sql =
        "SELECT max(y) FROM (SELECT sum(1 / (i - 150000)) OVER (ROWS 2 PRECEDING) AS y FROM t)";
    let error = try_run(&ctx, sql).await.unwrap_err().to_string();
    assert!(error.contains("Divide by zero"), "{error}");
}
