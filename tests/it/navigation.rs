//! `lag`, `lead`, `nth_value`, the ranks and frames from the first row, against plain loops.

use fastrand::Rng;

use crate::common::{cells, explain, run, session, try_run};
use crate::recurrence::table::{Frame, Row, load, rows};

/// The rows in the order of their windows, each with its place there as `k`, and a table of them
/// whose partitions are consecutive, interleaved or, if `may_shuffle`, in no order.
fn table(rng: &mut Rng, may_shuffle: bool) -> (Vec<Row>, datafusion::prelude::SessionContext) {
    let mut rows = rows(rng, 120, 4, false);
    let layout = rng.usize(..2 + usize::from(may_shuffle));
    for (row, place) in rows.iter_mut().zip(0..) {
        row.integers[2] = Some(place);
        row.key = if layout > 0 { rng.i64(0..4) } else { row.key };
    }
    let mut stored = rows.clone();
    if layout == 2 {
        rng.shuffle(&mut stored);
    }
    rows.sort_by_key(|row| row.key);
    let ctx = load(&stored, [1, 5, 8192][rng.usize(..3)], rng.usize(1..3));
    (rows, ctx)
}

fn shown(value: Option<impl ToString>) -> String {
    value.map_or("NULL".to_owned(), |value| value.to_string())
}

fn i(row: &Row) -> Option<i64> {
    row.integers[0]
}

fn j(row: &Row) -> Option<i64> {
    row.integers[1]
}

/// The row at `position` of `rows`, counted from 1, or from -1 at the end.
fn nth(rows: &[Row], position: i64, ignores_nulls: bool) -> Option<&Row> {
    let mut counted = rows.iter().filter(|row| !ignores_nulls || i(row).is_some());
    match position {
        0 => None,
        1.. => counted.nth(position as usize - 1),
        _ => counted.nth_back(-position as usize - 1),
    }
}

fn shifted(rows: &[Row], place: usize, by: i64, ignores_nulls: bool) -> Option<&Row> {
    match by {
        0 => Some(&rows[place]),
        1.. => nth(&rows[place + 1..], by, ignores_nulls),
        _ => nth(&rows[..place], by, ignores_nulls),
    }
}

fn before(rows: &[Row], place: usize) -> &[Row] {
    &rows[..rows.partition_point(|row| row.time < rows[place].time)]
}

fn with_peers(rows: &[Row], place: usize) -> &[Row] {
    &rows[..rows.partition_point(|row| row.time <= rows[place].time)]
}

fn sum(rows: &[Row]) -> Option<i64> {
    rows.iter().filter_map(i).reduce(|sum, value| sum + value)
}

type Loop = fn(&[Row], usize) -> String;

/// Each call, where `#` is its window by place and `@` that by time, and its result in one row.
const CALLS: [(&str, Loop); 32] = [
    ("lag(i::DECIMAL(9, 0)) IGNORE NULLS #", |rows, at| {
        shown(shifted(rows, at, -1, true).and_then(i))
    }),
    ("lead(i::INT) IGNORE NULLS #", |rows, at| {
        shown(shifted(rows, at, 1, true).and_then(i))
    }),
    ("lag(i::INT, 3) #", |rows, at| {
        shown(shifted(rows, at, -3, false).and_then(i))
    }),
    ("lead(i, 2) #", |rows, at| {
        shown(shifted(rows, at, 2, false).and_then(i))
    }),
    ("lead(i, -1) #", |rows, at| {
        shown(shifted(rows, at, -1, false).and_then(i))
    }),
    ("first_value(i) #", |rows, _| shown(i(&rows[0]))),
    ("first_value(i::INT) IGNORE NULLS @", |rows, at| {
        shown(nth(with_peers(rows, at), 1, true).and_then(i))
    }),
    ("sum(i::DECIMAL(9, 0)) @", |rows, at| {
        shown(sum(with_peers(rows, at)))
    }),
    ("ntile(1000) #", |_, at| (at + 1).to_string()),
    ("lag(i) #", |rows, at| {
        shown(shifted(rows, at, -1, false).and_then(i))
    }),
    ("lead(i::TEXT, 3) #", |rows, at| {
        shown(shifted(rows, at, 3, false).and_then(i))
    }),
    ("lag(i, -2, 9) #", |rows, at| {
        shown(shifted(rows, at, 2, false).map_or(Some(9), i))
    }),
    ("lag(i, 2, j) #", |rows, at| {
        shown(shifted(rows, at, -2, false).map_or(j(&rows[at]), i))
    }),
    ("lag(i, NULL) #", |_, _| "NULL".to_owned()),
    ("lag(i, 0) IGNORE NULLS #", |rows, at| shown(i(&rows[at]))),
    ("lag(i::TEXT, 3) IGNORE NULLS #", |rows, at| {
        shown(shifted(rows, at, -3, true).and_then(i))
    }),
    ("lead(i, 2, 7) IGNORE NULLS #", |rows, at| {
        shown(shifted(rows, at, 2, true).map_or(Some(7), i))
    }),
    ("lead(i, j, 7) #", |rows, at| {
        shown(j(&rows[at]).and_then(|by| shifted(rows, at, by, false).map_or(Some(7), i)))
    }),
    ("lag(i, j) IGNORE NULLS #", |rows, at| {
        shown(j(&rows[at]).and_then(|by| i(shifted(rows, at, -by, true)?)))
    }),
    ("row_number() #", |_, at| (at + 1).to_string()),
    ("rank() @", |rows, at| {
        (before(rows, at).len() + 1).to_string()
    }),
    ("dense_rank() @", |rows, at| {
        let groups = before(rows, at).chunk_by(|left, right| left.time == right.time);
        (groups.count() + 1).to_string()
    }),
    (
        "round(percent_rank() @ * (count(*) OVER (PARTITION BY key) - 1))::INT",
        |rows, at| before(rows, at).len().to_string(),
    ),
    (
        "round(cume_dist() @ * count(*) OVER (PARTITION BY key))::INT",
        |rows, at| with_peers(rows, at).len().to_string(),
    ),
    ("ntile(4) #", |rows, at| ntile(rows, at, 4)),
    ("ntile(coalesce(abs(j), 0) + 1) #", |rows, at| {
        ntile(
            rows,
            at,
            j(&rows[at]).unwrap_or(0).unsigned_abs() as usize + 1,
        )
    }),
    ("sum(i) #", |rows, at| shown(sum(&rows[..=at]))),
    ("sum(i) @", |rows, at| shown(sum(with_peers(rows, at)))),
    (
        "(sum(i::DOUBLE) FILTER (WHERE j > 0) @)::INT",
        |rows, at| {
            let kept = with_peers(rows, at).iter().filter(|row| j(row) > Some(0));
            shown(sum(&Vec::from_iter(kept.cloned())))
        },
    ),
    ("max(i::INT) @", |rows, at| {
        shown(with_peers(rows, at).iter().filter_map(i).max())
    }),
    ("fill_forward(i) #", |rows, at| {
        shown(nth(&rows[..=at], -1, true).and_then(i))
    }),
    ("last_value(i::INT) IGNORE NULLS #", |rows, at| {
        shown(nth(&rows[..=at], -1, true).and_then(i))
    }),
];

fn ntile(rows: &[Row], at: usize, count: usize) -> String {
    let mut buckets = Vec::from_iter((0..rows.len()).map(|place| place % count + 1));
    buckets.sort_unstable();
    buckets[at].to_string()
}

fn with_windows(call: &str) -> String {
    call.replace('#', "OVER (PARTITION BY key ORDER BY k)")
        .replace('@', "OVER (PARTITION BY key ORDER BY time)")
}

fn expected(rows: &[Row], each: impl Fn(&[Row], usize) -> Vec<String>) -> Vec<Vec<String>> {
    let partitions = rows.chunk_by(|left, right| left.key == right.key);
    let results = partitions.flat_map(|rows| (0..rows.len()).map(move |at| (rows, at)));
    results.map(|(rows, at)| each(rows, at)).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn calls_alone_and_side_by_side_match_their_loops() {
    for seed in 0..124 {
        let rng = &mut Rng::with_seed(seed);
        let (rows, ctx) = table(rng, true);
        let mut calls = vec![CALLS[seed as usize % CALLS.len()]];
        calls.extend(rng.choose_multiple(CALLS, seed as usize % 4));
        let columns = calls.iter().zip(0..);
        let columns =
            columns.map(|((call, _), index)| format!("{} AS c{index}", with_windows(call)));
        let sql = format!(
            "SELECT {} FROM t ORDER BY key, k",
            Vec::from_iter(columns).join(", ")
        );
        let each = |rows: &[Row], at| calls.iter().map(|(_, run)| run(rows, at)).collect();
        assert_eq!(
            cells(&run(&ctx, &sql).await),
            expected(&rows, each),
            "seed {seed}: {sql}"
        );
        assert!(
            !explain(&ctx, &sql).await.contains("WindowAggExec"),
            "{sql}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_window_over_another_with_the_same_keys() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let (rows, ctx) = table(rng, true);
        let ahead = seed as i64 % 2;
        let sql = with_windows(&format!(
            "SELECT sum(inner_sum) @, rank() @ FROM (
               SELECT *, sum(i) OVER (PARTITION BY key ORDER BY time
                 GROUPS BETWEEN UNBOUNDED PRECEDING AND {}) AS inner_sum FROM t)
             ORDER BY key, k",
            ["CURRENT ROW", "1 FOLLOWING"][ahead as usize]
        ));
        let each = |rows: &[Row], at| {
            let end = with_peers(rows, at).len();
            let inner = (0..end).filter_map(|at| {
                let next = (with_peers(rows, at).len()).min(rows.len() - 1);
                sum(with_peers(rows, if ahead > 0 { next } else { at }))
            });
            let rank = before(rows, at).len() + 1;
            vec![shown(inner.reduce(|sum, y| sum + y)), rank.to_string()]
        };
        assert_eq!(
            cells(&run(&ctx, &sql).await),
            expected(&rows, each),
            "seed {seed}: {sql}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn nth_value_and_first_on_every_frame() {
    for seed in 0..80 {
        let rng = &mut Rng::with_seed(seed);
        let ((rows, ctx), frame) = (table(rng, false), Frame::random(rng));
        let (position, ignores_nulls) = (rng.i64(-3..=4), rng.bool());
        let order = if frame.units == "ROWS" { "k" } else { "time" };
        let sql = format!(
            "SELECT nth_value(i, {position}) {nulls} OVER w, nth_value(i, j) {nulls} OVER w, result
             FROM WINDOWED_RECURRENCE(t, partition_by => key, order_by => {order},
               frame => '{frame}', first => coalesce(j, 5), step => {step})
             WINDOW w AS (PARTITION BY key ORDER BY {order} {frame}) ORDER BY key, k",
            nulls = if ignores_nulls { "IGNORE NULLS" } else { "" },
            frame = frame.sql(),
            step = ["coalesce(i, 1) - prev", "(2 * prev + coalesce(i, 1)) % 7"][seed as usize % 2],
        );
        let each = frame
            .over(&rows)
            .into_iter()
            .zip(&rows)
            .map(|((_, frame), row)| {
                let at = |position| i(nth(frame, position, ignores_nulls)?);
                let step = |prev: i64, row| match seed % 2 {
                    0 => i(row).unwrap_or(1) - prev,
                    _ => (2 * prev + i(row).unwrap_or(1)) % 7,
                };
                let state = (frame.split_first())
                    .map(|(first, rest)| rest.iter().fold(j(first).unwrap_or(5), step));
                vec![
                    shown(at(position)),
                    shown(j(row).and_then(at)),
                    shown(state),
                ]
            });
        assert_eq!(
            cells(&run(&ctx, &sql).await),
            Vec::from_iter(each),
            "seed {seed}: {sql}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_ends_and_the_count_of_every_frame() {
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let (rows, ctx) = table(rng, false);
        let frame = Frame {
            units: "ROWS",
            ..Frame::random(rng)
        };
        // Long runs of NULLs, too.
        let least = rng.i64(-3..3);
        let value = |row: &Row| i(row).filter(|&value| value >= least);
        let sql = format!(
            "SELECT first_value(v) OVER w, last_value(v) OVER w, first_value(v) IGNORE NULLS OVER w,
               last_value(v::INT) IGNORE NULLS OVER w, fill_forward(i) FILTER (WHERE i >= {least}) OVER w,
               count(v) OVER w, count(*) FILTER (WHERE v IS NULL) OVER w
             FROM (SELECT *, CASE WHEN i >= {least} THEN i END AS v FROM t)
             WINDOW w AS (PARTITION BY key ORDER BY k {}) ORDER BY key, k",
            frame.sql()
        );
        let each = frame.over(&rows).into_iter().map(|(_, frame)| {
            let present = Vec::from_iter(frame.iter().filter_map(value));
            let counts =
                [present.len(), frame.len() - present.len()].map(|count| Some(count as i64));
            let ends = [frame.first(), frame.last()].map(|row| row.and_then(value));
            let present =
                [present.first(), present.last(), present.last()].map(Option::<&i64>::copied);
            Vec::from_iter(ends.into_iter().chain(present).chain(counts).map(shown))
        });
        assert_eq!(
            cells(&run(&ctx, &sql).await),
            Vec::from_iter(each),
            "seed {seed}: {sql}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_in_reverse_are_turned_round_and_ties_are_not() {
    // The last two keys have ties: within batches, and only between two of them.
    for key in [|row| row, |row| row / 2, |row| row - i64::from(row >= 10)] as [fn(i64) -> i64; 3] {
        let mut rows = rows(&mut Rng::with_seed(1), 40, 4, false);
        rows.iter_mut()
            .zip(0..)
            .for_each(|(row, id)| (row.key, row.time) = (id % 3, key(id)));
        let mut order = Vec::from_iter(0..rows.len());
        order.sort_by_key(|&id| -rows[id].time);
        let sql = "SELECT id, lag(id) OVER (ORDER BY time DESC), lag(id) OVER (PARTITION BY key ORDER BY time DESC) FROM t";
        let each = order.iter().enumerate().map(|(place, &id)| {
            let own = order[..place].iter().rfind(|&&other| other % 3 == id % 3);
            vec![id.to_string(), shown(order[..place].last()), shown(own)]
        });
        let (mut expected, mut found) = (
            Vec::from_iter(each),
            cells(&run(&load(&rows, 5, 2), sql).await),
        );
        expected.sort();
        found.sort();
        assert_eq!(found, expected);
    }
}

#[tokio::test]
async fn a_running_sum_of_each_exact_type_fits_or_is_an_error() {
    for (kind, half, whole) in [
        ("BIGINT", "-4611686018427387904", "-9223372036854775808"),
        (
            "BIGINT UNSIGNED",
            "9223372036854775807",
            "18446744073709551614",
        ),
    ] {
        let sql =
            |rows| format!("SELECT sum('{half}'::{kind}) OVER (ORDER BY value) FROM range({rows})");
        let ctx = session(2, 1);
        assert_eq!(cells(&run(&ctx, &sql(2)).await).concat(), [half, whole]);
        let error = try_run(&ctx, &sql(3)).await.unwrap_err();
        assert!(error.to_string().contains("sum overflow"), "{error}");
    }
}

#[tokio::test]
async fn only_the_sum_over_all_peers_must_fit() {
    let sql = "SELECT sum(x) OVER (ORDER BY t)
               FROM (VALUES (1, 9223372036854775807), (1, 1), (1, -2)) AS v(t, x)";
    let sums = cells(&run(&session(1, 1), sql).await).concat();
    assert_eq!(sums, ["9223372036854775806"; 3]);
}

/// So many rows that the step is compiled, with a NULL and a NaN that it must leave to the interpreter.
#[tokio::test(flavor = "multi_thread")]
async fn a_compiled_step_matches_its_loop() {
    const ROWS: usize = 30_000;
    let x = |row: usize| match row {
        25_000 => None,
        27_000 => Some(f64::NAN),
        _ => Some((row * 7919 % 1000) as f64),
    };
    let step = |prev: Option<f64>, row| match (x(row), prev) {
        (Some(x), Some(prev)) if x.total_cmp(&prev).is_gt() => {
            Some(std::cmp::max_by(prev, x - 0.5, f64::total_cmp))
        }
        (x, _) => x.map(|x| x - 0.5),
    };
    for (keys, preceding) in [(1, ROWS), (3, ROWS), (1, 9)] {
        let sql = format!(
            "SELECT result FROM WINDOWED_RECURRENCE(
               (SELECT value, CASE value WHEN 25000 THEN NULL WHEN 27000 THEN 'NaN'::DOUBLE
                  ELSE (value * 7919 % 1000)::DOUBLE END AS x FROM range({ROWS})),
               partition_by => value % {keys}, order_by => value, {} initial => 0.0,
               step => CASE WHEN x > prev THEN greatest(prev, x - 0.5) ELSE x - 0.5 END)
             ORDER BY value",
            if preceding < ROWS {
                "preceding => 9,"
            } else {
                ""
            }
        );
        let mut states = vec![Some(0.0); keys];
        let each = (0..ROWS).map(|row| {
            let state = &mut states[row % keys];
            *state = match preceding {
                ROWS => step(*state, row),
                _ => (row.saturating_sub(preceding)..=row).fold(Some(0.0), step),
            };
            shown(state.map(|state| format!("{state:?}")))
        });
        let results = cells(&run(&session(8192, 2), &sql).await).concat();
        assert!(results.into_iter().eq(each), "{sql}");
    }
}

#[tokio::test]
async fn bad_arguments_are_named() {
    let from = "FROM (VALUES (1, 2)) AS v(t, x)";
    let recurrence = |start| {
        format!("SELECT * FROM WINDOWED_RECURRENCE((SELECT * {from}), step => prev + x, {start})")
    };
    for (sql, words) in [
        (
            format!("SELECT lag(x, 1.5) OVER () {from}"),
            "must be an integer",
        ),
        (
            format!("SELECT ntile(t - 1) OVER () {from}"),
            "positive integer, not 0",
        ),
        (recurrence("initial => x"), "write `first =>`"),
        (recurrence("initial => 0, first => x"), "two ways to start"),
    ] {
        let error = try_run(&session(8192, 1), &sql).await.unwrap_err();
        assert!(error.to_string().contains(words), "{sql}: {error}");
    }
}
