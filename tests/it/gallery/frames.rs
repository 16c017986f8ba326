//! Every function against its plain loop, on every kind of frame and by every route.

use datafusion::prelude::SessionContext;
use windrow::{Algorithm, Settings};

use super::case::Case;
use super::tables::{FRAMES, Frame, ROWS, SPLIT, in_window_order, load, table};
use super::{close, loops, numbers, query, statistics};

pub fn cases() -> Vec<Case> {
    loops::cases()
        .into_iter()
        .chain(statistics::cases())
        .collect()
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
    let options = ctx.copied_config();
    let settings = options.options().extensions.get::<Settings>();
    let is_forced = settings.is_some_and(|settings| settings.algorithm != Algorithm::Auto);
    let has_aggregates = ctx.state().aggregate_functions().contains_key("mad");
    let mut failures = Vec::new();
    for (seed, frame) in (batch as u64 * 100..).zip(frames) {
        for wild in [false, true] {
            let (table, window) = (table(seed, wild), frame.sql());
            load(ctx, &table, batch);
            let mut cases = cases();
            cases.retain(|case| (case.wild || !wild) && !(filter && reads_row_before(case)));
            cases.retain(|case| case.composes || !is_forced);
            // DataFusion does not tell a window function, as it does an aggregate, of DISTINCT.
            cases.retain(|case| has_aggregates || !case.call.contains("DISTINCT"));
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
            let rows = in_window_order(&table, results.column(0));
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
    // With DISTINCT, DataFusion takes no other ORDER BY than the arguments.
    let can_be_ordered = |case: &&Case| !reads_row_before(case) && !case.call.contains("DISTINCT");
    for case in cases().iter().filter(can_be_ordered) {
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
