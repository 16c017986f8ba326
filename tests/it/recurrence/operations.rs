//! `lift`, `compose` and `apply` against row-by-row evaluation, and bits that ignore batches.

use fastrand::Rng;

use super::table::{Frame, Row, load, rows, untie};
use crate::common::{cells, run, session, try_run};

const LINEAR: &str = "lift => {m: j, a: i}, compose => {m: new.m * old.m, a: new.a + new.m * old.a}, apply => f.a + f.m * prev";
const TEXT: &str = "lift => concat(i, ','), compose => old || new";

fn linear(start: Option<i64>, frame: &[Row]) -> String {
    let step = |prev: Option<i64>, row: &Row| {
        Some(row.integers[0]?.wrapping_add(row.integers[1]?.wrapping_mul(prev?)))
    };
    frame
        .iter()
        .fold(start, step)
        .map_or("NULL".to_owned(), |state| state.to_string())
}

fn text<'a>(frame: impl Iterator<Item = &'a Row>) -> String {
    let items =
        frame.map(|row| row.integers[0].map_or(",".to_owned(), |value| format!("{value},")));
    items
        .reduce(|old, new| old + &new)
        .unwrap_or("NULL".to_owned())
}

#[tokio::test]
async fn every_frame_and_algorithm() {
    for seed in super::fuzz::seeds(24) {
        let rng = &mut Rng::with_seed(seed);
        let frame = Frame::random(rng);
        let mut rows = rows(rng, 90, 60, true);
        untie(&mut rows, &frame);
        let ctx = load(&rows, [7, 8192][rng.usize(..2)], 1);
        run(
            &ctx,
            &format!(
                "SET windrow.algorithm = {}",
                ["auto", "auto", "two_stacks", "naive"][rng.usize(..4)]
            ),
        )
        .await;
        let frames = frame.over(&rows);
        let check = async |sql: String, expected: &dyn Fn(Option<&Row>, &[Row]) -> String| {
            let expected: Vec<_> = frames
                .iter()
                .map(|(before, frame)| expected(*before, frame))
                .collect();
            assert_eq!(
                cells(&run(&ctx, &sql).await).concat(),
                expected,
                "seed {seed}: {sql}"
            );
        };
        let query = |definition: &str| {
            format!(
                "SELECT result FROM WINDOWED_RECURRENCE(t, {}, {definition}) ORDER BY id",
                frame.arguments()
            )
        };
        check(query(&format!("{LINEAR}, initial => 5")), &|_, frame| {
            linear(Some(5), frame)
        })
        .await;
        let from_row_before = |before: Option<&Row>, frame: &[Row]| {
            linear(before.map_or(Some(9), |row| row.integers[2]), frame)
        };
        check(
            query(&format!("{LINEAR}, initial => k, origin => 9")),
            &from_row_before,
        )
        .await;
        check(query(TEXT), &|_, frame| text(frame.iter())).await;
        check(query(&format!("{TEXT}, min_rows => 4")), &|_, frame| {
            text(frame.iter().filter(|_| frame.len() >= 4))
        })
        .await;
        let last = |_: Option<&Row>, frame: &[Row]| {
            text(frame.iter().rfind(|row| row.flag == Some(true)).into_iter())
        };
        check(
            query("step => CASE WHEN flag THEN concat(i, ',') ELSE prev END"),
            &last,
        )
        .await;

        run(
            &ctx,
            &format!("CREATE FUNCTION joined(i BIGINT) LANGUAGE recurrence AS $$ {TEXT} $$"),
        )
        .await;
        let over = format!(
            "PARTITION BY key ORDER BY {} {}",
            frame.order(),
            frame.sql()
        );
        let sql = format!("SELECT joined(i) FILTER (WHERE j > 0) OVER ({over}) FROM t ORDER BY id");
        check(sql, &|_, frame| {
            text(frame.iter().filter(|row| row.integers[1] > Some(0)))
        })
        .await;
        run(&ctx, "SET windrow.algorithm = auto").await;
        check(
            query("step => concat(prev, i, ','), finish => nullif(state, '')"),
            &|_, frame| text(frame.iter()),
        )
        .await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn bits_do_not_depend_on_batches_or_threads() {
    let mut rows = rows(&mut Rng::with_seed(1), 70_000, 5000, true);
    for (index, row) in (0..).zip(&mut rows) {
        (row.key, row.time) = (index / 69_000, row.time + index);
    }
    let sessions = [load(&rows, 70_000, 1), load(&rows, 999, 3)];
    let operations = "lift => {m: m / 3, a: x / 7}, compose => {m: new.m * old.m, a: new.a + new.m * old.a}, apply => f.a + f.m * prev";
    for definition in [
        "step => coalesce(prev, 0) * m / 3 + x / 7",
        "step => greatest(0.3, prev * m / 3 + x / 7)",
        operations,
    ] {
        for (units, start) in [("ROWS", Some(-99)), ("RANGE", Some(-200)), ("ROWS", None)] {
            let window = Frame {
                units,
                start,
                end: Some(0),
            }
            .arguments();
            let sql = format!(
                "SELECT result FROM WINDOWED_RECURRENCE(t, {window}, {definition}, initial => 0.1) ORDER BY id"
            );
            let mut results = Vec::new();
            for ctx in &sessions {
                let values = crate::common::doubles(&run(ctx, &sql).await, 0);
                results.push(
                    values
                        .into_iter()
                        .map(|value| value.map(f64::to_bits))
                        .collect::<Vec<_>>(),
                );
            }
            assert!(results[0] == results[1], "{sql}");
        }
    }
}

#[tokio::test]
async fn initial_runs_only_on_rows_that_a_frame_starts_from() {
    for batch_size in [2, 8192] {
        let ctx = session(batch_size, 1);
        let query = |window: &str, definition: &str| {
            format!(
                "SELECT result FROM WINDOWED_RECURRENCE((SELECT value AS i, value / 4 AS k, \
                 (ARRAY[1, 2, 0, 0])[value % 4 + 1] AS x FROM range(8)), partition_by => k, \
                 order_by => i, {window}, {definition}, initial => 10 / x, origin => 0) ORDER BY i"
            )
        };
        for definition in [
            "step => prev + 1",
            "lift => 1, compose => new + old, apply => prev + f",
        ] {
            for (window, expected) in [
                ("preceding => 1", ["1", "2", "12", "7"]),
                ("frame => 'RANGE 1 PRECEDING'", ["1", "2", "12", "7"]),
                (
                    "frame => 'ROWS BETWEEN 1 PRECEDING AND UNBOUNDED FOLLOWING'",
                    ["4", "4", "13", "7"],
                ),
                ("following => 0", ["1", "2", "3", "4"]),
            ] {
                let results = cells(&run(&ctx, &query(window, definition)).await).concat();
                assert_eq!(results, expected.repeat(2), "{window}, {definition}");
            }
            let error = try_run(&ctx, &query("preceding => 0", definition))
                .await
                .unwrap_err();
            assert!(error.to_string().contains("Divide by zero"), "{error}");
        }
    }
}
