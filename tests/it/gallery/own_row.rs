//! The functions that read the current row, against plain loops: ranks within a frame, and `fill`.

use std::cmp::Ordering;
use std::ops::Range;

use datafusion::prelude::SessionContext;

use super::case::Row;
use super::tables::{FRAMES, ROWS, SPLIT, in_window_order, load, table};
use super::{close, numbers, query};
use crate::common::session;

/// How a row's `x` compares with that of the current row, with NULL and then NaN last.
fn ascending(row: &Row, own: &Row) -> Ordering {
    let key = |row: &Row| {
        (
            row.x.is_none(),
            row.x.is_some_and(f64::is_nan),
            row.x.filter(|x| !x.is_nan()),
        )
    };
    key(row).partial_cmp(&key(own)).unwrap()
}

fn descending_nulls_last(row: &Row, own: &Row) -> Ordering {
    (row.x.is_none().cmp(&own.x.is_none())).then(ascending(own, row))
}

/// The line through the two known points around `own`, or else the two nearest it.
fn fill(rows: &[Row], own: usize) -> Option<f64> {
    let mut order = Vec::from_iter(0..rows.len());
    order.sort_by_key(|&row| rows[row].k);
    let known = |places: &[usize]| {
        Vec::from_iter(
            places
                .iter()
                .filter_map(|&row| Some((rows[row].k as f64, rows[row].s?))),
        )
    };
    let (before, after) = order.split_at(order.iter().position(|&row| row == own)?);
    let [(k0, s0), (k1, s1)] = match (&known(before)[..], &known(after)[..]) {
        _ if rows[own].s.is_some() => return rows[own].s,
        ([.., from], [to, ..]) | ([], [from, to, ..]) | ([.., from, to], []) => [*from, *to],
        ([(_, only)], []) | ([], [(_, only)]) => return Some(*only),
        ([], []) => return None,
    };
    Some(if k0 == k1 {
        s0
    } else {
        s0 + (s1 - s0) * (rows[own].k as f64 - k0) / (k1 - k0)
    })
}

const CALLS: [&str; 7] = [
    "frame_rank(x)",
    "frame_rank(x, true, false)",
    "frame_row_number(x, false, false)",
    "frame_percent_rank(x)",
    "frame_cume_dist(x, true)",
    "frame_ntile(x, false, false, 3)",
    "fill(s, k)",
];

fn expected(rows: &[Row], own: usize, frame: Range<usize>) -> [Option<f64>; CALLS.len()] {
    let count =
        |is_before: &dyn Fn(usize) -> bool| frame.clone().filter(|&row| is_before(row)).count();
    let less = count(&|row| ascending(&rows[row], &rows[own]).is_lt()) as f64;
    let earlier = count(&|row| {
        ascending(&rows[row], &rows[own])
            .then(row.cmp(&own))
            .is_lt()
    });
    let n = frame.len();
    let mut buckets = Vec::from_iter((0..n).map(|place| (place % 3 + 1) as f64));
    buckets.sort_by(f64::total_cmp);
    [
        Some(less + 1.0),
        Some(count(&|row| descending_nulls_last(&rows[row], &rows[own]).is_lt()) as f64 + 1.0),
        Some(earlier as f64 + 1.0),
        Some(if n > 1 { less / (n - 1) as f64 } else { 0.0 }),
        Some(
            count(&|row| descending_nulls_last(&rows[row], &rows[own]).is_le()) as f64
                / n.max(1) as f64,
        ),
        buckets.get(earlier).or(buckets.last()).copied(),
        fill(rows, own),
    ]
}

async fn check(ctx: &SessionContext, batch: usize) {
    let calls = CALLS
        .iter()
        .enumerate()
        .map(|(n, call)| format!(", {call} OVER w AS c{n}"));
    let calls = String::from_iter(calls);
    for (seed, frame) in (0..).zip(FRAMES) {
        let (mut table, window) = (table(seed, true), frame.sql());
        table
            .iter_mut()
            .for_each(|row| row.s = row.s.filter(|s| s.is_finite()));
        load(ctx, &table, batch);
        let sql = format!(
            "SELECT i, row_number() OVER w AS n{calls} FROM t WINDOW w AS ({window}) ORDER BY g, n"
        );
        let results = query(ctx, &sql).await;
        let rows = in_window_order(&table, results.column(0));
        let columns = Vec::from_iter(results.columns()[2..].iter().map(numbers));
        for partition in [0..SPLIT, SPLIT..ROWS] {
            let rows = &rows[partition.clone()];
            for (own, bounds) in frame.bounds(rows).into_iter().enumerate() {
                for (call, expected) in expected(rows, own, bounds).into_iter().enumerate() {
                    let got = &columns[call][partition.start + own];
                    assert!(
                        close(got, &expected.map(|value| vec![value]), 1e-12, 1.0),
                        "{} OVER ({window}), row {own}: {got:?}, not {expected:?}",
                        CALLS[call]
                    );
                }
            }
        }
    }
}

#[tokio::test]
async fn with_the_rules() {
    check(&session(8192, 2), ROWS).await;
    check(&session(3, 2), 7).await;
}

#[tokio::test]
async fn without_the_rules() {
    let ctx = SessionContext::new();
    windrow::functions::all()
        .iter()
        .for_each(|function| function.register(&ctx));
    check(&ctx, 40).await;
}
