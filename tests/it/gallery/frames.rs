//! Every function against its plain loop, on every kind of frame and by every route.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch};
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;

use super::loops::{Case, Row, cases};
use super::{close, numbers, query};

const ROWS: usize = 90;
/// The first row of the second partition.
const SPLIT: usize = 75;
/// Further than any partition reaches.
const ALL: i64 = 1000;

/// Values are small multiples of a power of two, so that a sum which should be 0 is.
fn table(seed: u64, wild: bool) -> Vec<Row> {
    let (mut random, mut k) = (fastrand::Rng::with_seed(seed), 0);
    let number = |random: &mut fastrand::Rng, unit: f64| match random.u8(..36) {
        0..8 => None,
        8 if wild => Some(f64::NAN),
        9..11 if wild => Some(f64::INFINITY),
        11..13 if wild => Some(f64::NEG_INFINITY),
        _ => Some(f64::from(random.i8(-4..=4)) * unit),
    };
    let row = |_| {
        k += random.i64(0..3);
        let (x, s) = (number(&mut random, 0.5), number(&mut random, 0.25));
        Row {
            k,
            x,
            s,
            p: f64::from(random.u8(1..=8)) / 8.0,
            b: (random.u8(..8) > 0).then(|| random.u8(..3) > 0),
        }
    };
    (0..ROWS).map(row).collect()
}

fn load(ctx: &SessionContext, rows: &[Row], batch: usize) {
    let integers = |value: &dyn Fn(usize) -> i64| {
        Arc::new(Int64Array::from_iter_values((0..ROWS).map(value))) as ArrayRef
    };
    let doubles = |value: fn(&Row) -> Option<f64>| {
        Arc::new(rows.iter().map(value).collect::<Float64Array>()) as ArrayRef
    };
    let all = RecordBatch::try_from_iter([
        ("i", integers(&|i| i as i64)),
        ("g", integers(&|i| i64::from(i >= SPLIT))),
        ("k", integers(&|i| rows[i].k)),
        ("x", doubles(|row| row.x)),
        ("s", doubles(|row| row.s)),
        ("p", doubles(|row| Some(row.p))),
        (
            "b",
            Arc::new(rows.iter().map(|row| row.b).collect::<BooleanArray>()),
        ),
    ])
    .unwrap();
    let batches = (0..ROWS)
        .step_by(batch)
        .map(|start| all.slice(start, batch.min(ROWS - start)))
        .collect();
    ctx.deregister_table("t").unwrap();
    ctx.register_table(
        "t",
        Arc::new(MemTable::try_new(all.schema(), vec![batches]).unwrap()),
    )
    .unwrap();
}

/// Units, the offsets of the two ends, and whether the order is descending.
#[derive(Clone, Copy)]
struct Frame(&'static str, i64, i64, bool);

const FRAMES: [Frame; 11] = [
    Frame("ROWS", -3, 0, false),
    Frame("ROWS", -11, 2, true),
    Frame("ROWS", -4, -2, false),
    Frame("ROWS", 1, 3, false),
    Frame("ROWS", -ALL, 0, false),
    Frame("ROWS", 0, ALL, false),
    Frame("ROWS", -ALL, ALL, true),
    Frame("RANGE", -5, 0, false),
    Frame("RANGE", -ALL, -1, true),
    Frame("RANGE", -1, -1, false),
    Frame("GROUPS", -2, 1, true),
];

impl Frame {
    fn sql(self) -> String {
        let Self(units, start, end, descending) = self;
        let bound = |offset: i64| {
            let count = if offset.abs() == ALL {
                "UNBOUNDED".to_owned()
            } else {
                offset.abs().to_string()
            };
            if offset == 0 {
                "CURRENT ROW".to_owned()
            } else {
                format!(
                    "{count} {}",
                    if offset < 0 { "PRECEDING" } else { "FOLLOWING" }
                )
            }
        };
        let (key, order) = (
            if units == "ROWS" { "i" } else { "k" },
            if descending { "DESC" } else { "ASC" },
        );
        format!(
            "PARTITION BY g ORDER BY {key} {order} {units} BETWEEN {} AND {}",
            bound(start),
            bound(end)
        )
    }

    /// The frame of each row of an ordered partition.
    fn bounds(self, rows: &[Row]) -> Vec<Range<usize>> {
        let Self(units, start, end, descending) = self;
        let place = |i: usize| match units {
            "ROWS" => i as i64,
            "RANGE" if descending => -rows[i].k,
            "RANGE" => rows[i].k,
            _ => rows[..=i].chunk_by(|a, b| a.k == b.k).count() as i64,
        };
        let places: Vec<_> = (0..rows.len()).map(place).collect();
        let before = |limit| places.partition_point(|&place| place < limit);
        places
            .iter()
            .map(|place| before(place + start)..before(place + end + 1))
            .collect()
    }
}

fn reads_row_before(case: &Case) -> bool {
    case.call.starts_with("scaled_lag")
}

/// FILTER stands before IGNORE NULLS.
fn filtered(call: &str) -> String {
    let plain = call.trim_end_matches(" IGNORE NULLS");
    format!("{plain} FILTER (WHERE p > 0.25){}", &call[plain.len()..])
}

async fn check(ctx: &SessionContext, frames: &[Frame], filter: bool, batch: usize) {
    let mut failures = Vec::new();
    for (seed, frame) in (batch as u64 * 100..).zip(frames) {
        for wild in [false, true] {
            let (table, window) = (table(seed, wild), frame.sql());
            load(ctx, &table, batch);
            let mut cases = cases();
            cases.retain(|case| (case.wild || !wild) && !(filter && reads_row_before(case)));
            let call = |(n, case): (usize, &Case)| {
                format!(
                    ", {} OVER w AS c{n}",
                    if filter {
                        filtered(case.call)
                    } else {
                        case.call.to_owned()
                    }
                )
            };
            let calls: String = cases.iter().enumerate().map(call).collect();
            // Among tied rows the engine chooses the order, and `row_number` tells which.
            let sql = format!(
                "SELECT i, row_number() OVER w AS n{calls} FROM t WINDOW w AS ({window}) ORDER BY g, n"
            );
            let results = query(ctx, &sql).await;
            let rows: Vec<_> = numbers(results.column(0))
                .into_iter()
                .map(|i| table[i.unwrap()[0] as usize])
                .collect();
            assert_eq!(rows.len(), ROWS);
            let mut expected = Vec::new();
            for rows in [&rows[..SPLIT], &rows[SPLIT..]] {
                expected.extend(frame.bounds(rows).into_iter().map(|bounds| {
                    let before = bounds.start.checked_sub(1).map(|row| &rows[row]);
                    (
                        rows[bounds]
                            .iter()
                            .copied()
                            .filter(|row| !filter || row.p > 0.25)
                            .collect::<Vec<_>>(),
                        before,
                    )
                }));
            }
            for (case, column) in cases.iter().zip(&results.columns()[2..]) {
                failures.extend(numbers(column).iter().zip(&expected).find_map(
                    |(got, (rows, before))| {
                        let expected = (case.run)(rows, *before);
                        let failure = || {
                            format!(
                                "{} OVER ({window}): {got:?}, not {expected:?}, on {rows:?}",
                                case.call
                            )
                        };
                        (!close(got, &expected, 1e-10, 1.0)).then(failure)
                    },
                ));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

async fn session(settings: &[&str]) -> SessionContext {
    let ctx = windrow::context();
    for setting in settings {
        ctx.sql(&format!("SET {setting}")).await.unwrap();
    }
    ctx
}

#[tokio::test]
async fn with_the_rules() {
    check(&session(&[]).await, &FRAMES, false, ROWS).await;
}

#[tokio::test]
async fn in_small_batches_with_and_without_a_filter() {
    let ctx = session(&["datafusion.execution.batch_size = 3"]).await;
    check(&ctx, &FRAMES, true, 7).await;
    check(&ctx, &FRAMES[3..9], false, 1).await;
}

#[tokio::test]
async fn bits_do_not_depend_on_batches() {
    let calls = cases()
        .into_iter()
        .enumerate()
        .map(|(n, case)| format!(", {} OVER w AS c{n}", case.call));
    let (calls, table) = (calls.collect::<String>(), table(5, false));
    for frame in [FRAMES[0], FRAMES[1], FRAMES[4]] {
        let sql = format!(
            "SELECT i{calls} FROM t WINDOW w AS ({}) ORDER BY i",
            frame.sql()
        );
        let mut results = Vec::new();
        for batch in [2, ROWS] {
            let ctx = session(&[&format!("datafusion.execution.batch_size = {batch}")]).await;
            load(&ctx, &table, batch);
            results.push(query(&ctx, &sql).await);
        }
        assert_eq!(results[0], results[1], "{}", frame.sql());
    }
}

#[tokio::test]
async fn by_other_algorithms() {
    check(
        &session(&["windrow.algorithm = 'exponentiation'"]).await,
        &FRAMES[..2],
        false,
        20,
    )
    .await;
    check(
        &session(&["windrow.algorithm = 'daba'"]).await,
        &FRAMES[4..8],
        false,
        30,
    )
    .await;
}

#[tokio::test]
async fn as_window_functions_without_the_rules() {
    let ctx = SessionContext::new();
    for function in windrow::functions::all() {
        ctx.register_udwf(function.window_udf());
    }
    check(&ctx, &FRAMES, false, 40).await;
}

#[tokio::test]
async fn as_aggregates_over_windows_without_the_rules() {
    let ctx = SessionContext::new();
    for function in windrow::functions::all() {
        function.register(&ctx);
    }
    check(&ctx, &FRAMES[2..9], true, 50).await;
}

#[tokio::test]
async fn as_ordered_aggregates() {
    let (ctx, table) = (windrow::context(), table(1, false));
    load(&ctx, &table, 11);
    for case in cases().iter().filter(|case| !reads_row_before(case)) {
        let (arguments, rest) = case.call.rsplit_once(')').unwrap();
        let sql = format!("SELECT {arguments} ORDER BY i DESC){rest} FROM t GROUP BY g ORDER BY g");
        let results = numbers(query(&ctx, &sql).await.column(0));
        assert_eq!(results.len(), 2);
        for (got, rows) in results.iter().zip([&table[..SPLIT], &table[SPLIT..]]) {
            let expected = (case.run)(&rows.iter().rev().copied().collect::<Vec<_>>(), None);
            assert!(
                close(got, &expected, 1e-10, 1.0),
                "{sql}: {got:?}, not {expected:?}"
            );
        }
    }
}
