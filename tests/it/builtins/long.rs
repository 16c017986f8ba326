//! Frames of hundreds of rows, and a user's own aggregates.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch, TimestampSecondArray,
};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::functions_aggregate::bit_and_or_xor::bit_or_udaf;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, Volatility, create_udaf};
use datafusion::prelude::SessionContext;

use crate::common::{cells, doubles, explain, run, session, try_run};

const ROWS: usize = 1500;
const PRIME: i64 = 1_000_000_007;

/// The values as the digits of a number, modulo a prime: any change of order shows. It cannot retract.
#[derive(Debug)]
struct Digits {
    number: i64,
    scale: i64,
}

impl Digits {
    fn append(&mut self, number: i64, scale: i64) {
        (self.number, self.scale) = (
            (self.number * scale + number) % PRIME,
            self.scale * scale % PRIME,
        );
    }
}

impl Accumulator for Digits {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        values[0]
            .as_primitive::<Int64Type>()
            .iter()
            .flatten()
            .for_each(|digit| self.append(digit, 1000));
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let part = |index: usize| states[index].as_primitive::<Int64Type>().values();
        part(0)
            .iter()
            .zip(part(1))
            .for_each(|(&number, &scale)| self.append(number, scale));
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![self.number.into(), self.scale.into()])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(self.number.into())
    }

    fn size(&self) -> usize {
        size_of_val(self)
    }
}

/// A table `t(i, at, x, v)` with a row an hour from 2023-02-01, and its column `x`.
fn table() -> (SessionContext, Vec<i64>) {
    let (mut rng, ctx) = (fastrand::Rng::with_seed(2), session(100, 2));
    let x: Vec<_> = (0..ROWS).map(|_| rng.i64(0..1000)).collect();
    let v: Vec<_> = (0..ROWS)
        .map(|_| f64::from(rng.i32(-300..300)).powi(5) / 7.0)
        .collect();
    let hours = (0..ROWS as i64).map(|hour| 1_675_209_600 + 3600 * hour);
    let columns: [(_, ArrayRef); 4] = [
        ("i", Arc::new(Int64Array::from_iter_values(0..ROWS as i64))),
        (
            "at",
            Arc::new(TimestampSecondArray::from_iter_values(hours)),
        ),
        ("x", Arc::new(Int64Array::from(x.clone()))),
        ("v", Arc::new(Float64Array::from(v))),
    ];
    ctx.register_batch("t", RecordBatch::try_from_iter(columns).unwrap())
        .unwrap();
    (ctx, x)
}

type Frame = (&'static str, fn(usize) -> Range<usize>);

const FRAMES: [Frame; 5] = [
    ("ORDER BY i ROWS 299 PRECEDING", |row| {
        row.saturating_sub(299)..row + 1
    }),
    (
        "ORDER BY i RANGE BETWEEN 500 PRECEDING AND 130 FOLLOWING",
        |row| row.saturating_sub(500)..(row + 131).min(ROWS),
    ),
    (
        "ORDER BY i ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING",
        |row| row..ROWS,
    ),
    (
        "ORDER BY i ROWS BETWEEN 3 PRECEDING AND CURRENT ROW",
        |row| row.saturating_sub(3)..row + 1,
    ),
    // From March 29 to 31, each midnight takes the start back to the beginning of February 28.
    (
        "ORDER BY at RANGE INTERVAL '1 month' PRECEDING",
        |row| match row / 24 {
            ..28 => 0..row + 1,
            day @ 28..59 => (day - 28).min(27) * 24 + row % 24..row + 1,
            _ => row - 31 * 24..row + 1,
        },
    ),
];

async fn check(ctx: &SessionContext, call: &str, expected: impl Fn(Range<usize>) -> f64) {
    for (window, frame) in FRAMES {
        let sql = format!("SELECT {call} OVER ({window}) FROM t ORDER BY i");
        let expected: Vec<_> = (0..ROWS).map(|row| Some(expected(frame(row)))).collect();
        assert!(doubles(&run(ctx, &sql).await, 0) == expected, "{sql}");
    }
}

fn register_digits(ctx: &SessionContext, name: &str) {
    let make = Arc::new(|_: AccumulatorArgs| {
        Ok(Box::new(Digits {
            number: 0,
            scale: 1,
        }) as _)
    });
    let (kind, state) = (DataType::Int64, Arc::new(vec![DataType::Int64; 2]));
    ctx.register_udaf(create_udaf(
        name,
        vec![kind.clone()],
        kind.into(),
        Volatility::Immutable,
        make,
        state,
    ));
}

fn digits(values: impl Iterator<Item = i64>) -> f64 {
    values.fold(0, |number, digit| (number * 1000 + digit) % PRIME) as f64
}

#[tokio::test]
async fn a_users_aggregate_slides_in_order() {
    let (ctx, x) = table();
    register_digits(&ctx, "digits");
    check(&ctx, "digits(x)", |rows| digits(x[rows].iter().copied())).await;
    let filtered =
        |rows: Range<usize>| digits(rows.filter(|row| row % 6 > 0 || *row < 9).map(|row| x[row]));
    check(
        &ctx,
        "digits(x) FILTER (WHERE i % 6 > 0 OR i < 9)",
        filtered,
    )
    .await;

    assert!(
        !explain(&ctx, "SELECT digits(x) OVER (ORDER BY i) FROM t")
            .await
            .contains("WindrowExec")
    );
    run(&ctx, "SET windrow.enabled = false").await;
    let error = try_run(
        &ctx,
        "SELECT digits(x) OVER (ORDER BY i ROWS 3 PRECEDING) FROM t",
    )
    .await
    .unwrap_err();
    assert!(error.to_string().contains("retract_batch"), "{error}");
}

#[tokio::test]
async fn a_users_aggregate_is_not_taken_for_the_one_it_shadows() {
    for name in ["sum", "bit_or", "regr_count"] {
        let (ctx, x) = table();
        register_digits(&ctx, name);
        let sql = format!(
            "SELECT {name}(x) OVER (ORDER BY i ROWS 1 PRECEDING), {name}(x) OVER (ORDER BY i) FROM t ORDER BY i"
        );
        let batches = run(&ctx, &sql).await;
        assert_eq!(
            doubles(&batches, 0)[9],
            Some(digits(x[8..10].iter().copied()))
        );
        assert_eq!(
            doubles(&batches, 1)[9],
            Some(digits(x[..10].iter().copied()))
        );
    }
}

#[tokio::test]
async fn ranks_and_counts_follow_the_frame() {
    let (ctx, x) = table();
    let middle =
        |sorted: Vec<i64>| (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) as f64 / 2.0;
    let set = |rows: Range<usize>| BTreeSet::from_iter(x[rows].iter().copied());
    let sorted = |rows: Range<usize>| {
        let mut values = x[rows].to_vec();
        values.sort_unstable();
        values
    };
    check(&ctx, "median(x)", |rows| middle(sorted(rows))).await;
    check(&ctx, "median(DISTINCT x)", |rows| {
        middle(set(rows).into_iter().collect())
    })
    .await;
    check(&ctx, "sum(DISTINCT x)", |rows| {
        set(rows).iter().sum::<i64>() as f64
    })
    .await;
}

#[tokio::test]
async fn a_distinct_result_has_the_bits_of_its_values_alone() {
    let (ctx, _) = table();
    for call in ["sum(DISTINCT v)", "var(DISTINCT v)"] {
        let sql = format!("SELECT {call} OVER (ORDER BY i ROWS 99 PRECEDING) FROM t ORDER BY i");
        let sliding = doubles(&run(&ctx, &sql).await, 0);
        for last in [99, 700, 1499] {
            let sql =
                format!("SELECT {call} OVER () FROM t WHERE i BETWEEN {last} - 99 AND {last}");
            assert_eq!(
                doubles(&run(&ctx, &sql).await, 0)[0],
                sliding[last],
                "{sql}"
            );
        }
    }
}

#[tokio::test]
async fn a_merged_aggregate_survives_the_reversal_of_its_window() {
    let (ctx, x) = table();
    // With an alias it is not DataFusion's own, and it still declares itself reversible.
    ctx.register_udaf((*bit_or_udaf()).clone().with_aliases(["any_bits"]));
    let sql = "SELECT any_bits(x) OVER (ORDER BY i ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING), \
               count(x) OVER (ORDER BY i DESC ROWS 1 PRECEDING) FROM t ORDER BY i";
    let expected = (0..ROWS).map(|row| {
        x[row..]
            .iter()
            .copied()
            .reduce(|old, new| old | new)
            .map(|bits| bits as f64)
    });
    assert!(doubles(&run(&ctx, sql).await, 0).into_iter().eq(expected));
}

#[tokio::test]
async fn results_are_stocks_within_larger_queries() {
    let ((ours, _), (stock, _)) = (table(), table());
    run(&stock, "SET windrow.enabled = false").await;
    let calls = "sum(x) OVER up AS a, max(x) OVER down AS b, count(DISTINCT x % 7) FILTER (WHERE x > 99) OVER up AS c, \
                 lag(x) OVER (ORDER BY i) AS d, first_value(nullif(x % 3, 0)) IGNORE NULLS OVER down AS e, median(x) OVER down AS f";
    let windows = "WINDOW up AS (ORDER BY i ROWS 5 PRECEDING), down AS (ORDER BY i DESC ROWS BETWEEN 4 PRECEDING AND 1 FOLLOWING)";
    for (source, ending) in [
        ("t", "QUALIFY a > 3000 ORDER BY i LIMIT 40"),
        (
            "(SELECT t.i, t.x - u.x AS x FROM t JOIN t u ON t.i = u.i * 9)",
            "ORDER BY i",
        ),
        (
            "(SELECT i, x FROM t WHERE i < 50 UNION ALL SELECT -i, x FROM t WHERE i > 1450)",
            "ORDER BY i",
        ),
        (
            "(SELECT i / 10 AS i, min(x) AS x FROM t GROUP BY 1)",
            "ORDER BY i DESC LIMIT 7 OFFSET 2",
        ),
        ("(SELECT i, x + $1 AS x FROM t WHERE i < 90)", "ORDER BY i"),
    ] {
        let sql = format!("SELECT i, {calls} FROM {source} {windows} {ending}");
        let mut results = Vec::new();
        for ctx in [&ours, &stock] {
            results.push(cells(&match sql.contains('$') {
                true => {
                    run(ctx, &format!("PREPARE p(BIGINT) AS {sql}")).await;
                    run(ctx, "EXECUTE p(11)").await
                }
                false => run(ctx, &sql).await,
            }));
        }
        assert!(!results[0].is_empty());
        assert_eq!(results[0], results[1], "{sql}");
    }
}
