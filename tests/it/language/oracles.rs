//! Calls, and the same as plain loops over the rows of one frame. Most do not commute.

use crate::frames::{Row, values};

/// Values are small integers and scales are 0 or ±1, so every result is exact.
pub const FUNCTIONS: [&str; 5] = [
    "derived(x DOUBLE, s DOUBLE) LANGUAGE recurrence AS $$ step => coalesce(x, 0) + s * prev, initial => 1.0 $$",
    "begun(x DOUBLE, s DOUBLE) LANGUAGE recurrence AS $$ step => coalesce(x, 0) + s * prev, first => 9 * s $$",
    "hashed(i BIGINT) LANGUAGE recurrence AS $$ step => (prev * prev + i) % 1009, initial => 2 $$",
    "applied(x DOUBLE, s DOUBLE) LANGUAGE recurrence AS $$ lift => {a: s, b: coalesce(x, 0)}, initial => 1.0,
         compose => {a: new.a * old.a, b: new.b + new.a * old.b}, apply => f.b + f.a * prev $$",
    "composed(x DOUBLE, s DOUBLE) LANGUAGE recurrence AS $$ lift => {a: s, b: coalesce(x, 0)},
         compose => {a: new.a * old.a, b: new.b + new.a * old.b}, finish => state.b $$",
];

/// From the frame's rows and the current row.
type Oracle = fn(&[Row], &Row) -> Option<f64>;

fn affine(rows: &[Row], start: f64) -> f64 {
    (rows.iter()).fold(start, |prev, row| row.x.unwrap_or(0.0) + row.scale * prev)
}

fn linear(rows: &[Row], _: &Row) -> Option<f64> {
    (!rows.is_empty()).then(|| affine(rows, 0.0))
}

fn sorted_values(rows: &[Row]) -> Vec<f64> {
    let mut values = Vec::from_iter(values(rows));
    values.sort_by(f64::total_cmp);
    values
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let last = values.len().checked_sub(1)?;
    Some((values[last / 2] + values[last.div_ceil(2)]) / 2.0)
}

fn distinct_values(rows: &[Row]) -> Vec<f64> {
    let mut values = sorted_values(rows);
    values.dedup();
    values
}

/// Sorts as `x DESC NULLS LAST, id`.
fn key(row: &Row) -> (i64, i64) {
    (row.x.map_or(i64::MAX, |x| -x as i64), row.id)
}

fn sorted(rows: &[Row]) -> Vec<Row> {
    let mut rows = rows.to_vec();
    rows.sort_by_key(key);
    rows
}

/// Calls whose results do not depend on the order of tied rows.
pub const ORDER_FREE: usize = 13;

/// Each has whether it takes a FILTER.
pub const CALLS: [(&str, bool, Oracle); 24] = [
    ("sum(x)", true, |rows, _| values(rows).reduce(|a, b| a + b)),
    ("avg(x)", true, |rows, _| {
        Some(values(rows).reduce(|a, b| a + b)? / values(rows).count() as f64)
    }),
    ("count(*)", true, |rows, _| Some(rows.len() as f64)),
    (
        "rank(ORDER BY x DESC NULLS LAST, id)",
        false,
        |rows, own| Some(1.0 + rows.iter().filter(|row| key(row) < key(own)).count() as f64),
    ),
    ("mad(x)", true, |rows, _| {
        let middle = median(sorted_values(rows))?;
        median(values(rows).map(|x| (x - middle).abs()).collect())
    }),
    ("max(x)", true, |rows, _| values(rows).reduce(f64::max)),
    ("median(x)", true, |rows, _| median(sorted_values(rows))),
    ("count(DISTINCT x)", true, |rows, _| {
        Some(distinct_values(rows).len() as f64)
    }),
    ("sum(DISTINCT x)", true, |rows, _| {
        distinct_values(rows).into_iter().reduce(|a, b| a + b)
    }),
    (
        "linear_recurrence(x, scale ORDER BY x DESC NULLS LAST, id)",
        true,
        |rows, own| linear(&sorted(rows), own),
    ),
    (
        "last_value(id ORDER BY x DESC NULLS LAST, id)",
        false,
        |rows, _| Some(sorted(rows).last()?.id as f64),
    ),
    (
        "lead(id, 2, -1 ORDER BY x DESC NULLS LAST, id)",
        false,
        |rows, own| {
            let mut later = sorted(rows).into_iter().filter(|row| key(row) > key(own));
            Some(later.nth(1).map_or(-1.0, |row| row.id as f64))
        },
    ),
    (
        "lag(x ORDER BY x DESC NULLS LAST, id IGNORE NULLS)",
        false,
        |rows, own| {
            (sorted(rows)
                .into_iter()
                .rfind(|row| key(row) < key(own) && row.x.is_some()))?
            .x
        },
    ),
    ("linear_recurrence(x, scale)", true, linear),
    ("mode(scale)", true, |rows, _| {
        let count = |row: &&Row| rows.iter().filter(|other| other.scale == row.scale).count();
        Some(rows.iter().rev().max_by_key(count)?.scale)
    }),
    ("fill_forward(x)", true, |rows, _| values(rows).last()),
    ("first_value(id)", false, |rows, _| {
        Some(rows.first()?.id as f64)
    }),
    ("nth_value(id, 1 + id % 3)", false, |rows, own| {
        Some(rows.get(own.id as usize % 3)?.id as f64)
    }),
    ("nth_value(x, 2) IGNORE NULLS", false, |rows, _| {
        values(rows).nth(1)
    }),
    ("derived(x, scale)", true, |rows, _| Some(affine(rows, 1.0))),
    ("begun(x, scale)", true, |rows, _| {
        Some(affine(rows.get(1..)?, 9.0 * rows[0].scale))
    }),
    ("hashed(id)", true, |rows, _| {
        Some(
            rows.iter()
                .fold(2, |prev, row| (prev * prev + row.id) % 1009) as f64,
        )
    }),
    ("applied(x, scale)", true, |rows, _| Some(affine(rows, 1.0))),
    ("composed(x, scale)", true, linear),
];
