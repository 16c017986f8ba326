//! Sums, means and variances against exact arithmetic.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, RecordBatch};
use datafusion::prelude::SessionContext;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};

use crate::common::{cells, doubles, explain, files, path, run, session, try_run};

/// Running totals of values and of their squares, as integers over a common power of two.
struct Exact {
    sums: Vec<(BigInt, BigInt)>,
    unit: BigInt,
}

impl Exact {
    fn new(values: &[f64]) -> Self {
        let unit: BigInt = BigInt::from(1) << 100;
        let mut sums = vec![(BigInt::zero(), BigInt::zero())];
        for &value in values {
            let scaled = BigRational::from_float(value * 2f64.powi(100)).unwrap();
            assert!(scaled.is_integer());
            let (value, (sum, squares)) = (scaled.to_integer(), sums.last().unwrap());
            sums.push((sum + &value, squares + &value * &value));
        }
        Self { sums, unit }
    }

    /// The sum, the mean and the sample variance.
    fn of(&self, rows: Range<usize>) -> [Option<f64>; 3] {
        let (from, to, n) = (&self.sums[rows.start], &self.sums[rows.end], rows.len());
        let (sum, squares) = (&to.0 - &from.0, &to.1 - &from.1);
        let ratio = |above, below: BigInt| {
            (!below.is_zero()).then(|| BigRational::new_raw(above, below).to_f64().unwrap())
        };
        [
            ratio(sum.clone(), self.unit.clone()),
            ratio(sum.clone(), &self.unit * n),
            ratio(
                squares * n - &sum * &sum,
                &self.unit * &self.unit * (n * (n - 1)),
            ),
        ]
    }
}

/// Checks `sum`, `avg` and `var` of `x`. `key` and `place` give the partition and the order key as
/// numbers; `holds` says from two places and their distance in rows whether a frame holds a row.
async fn check(
    ctx: &SessionContext,
    from: &str,
    x: &str,
    window: &str,
    [key, place]: [&str; 2],
    holds: impl Fn(f64, usize) -> bool,
) {
    let calls = format!("sum({x}) OVER w, avg({x}) OVER w, var({x}) OVER w");
    let sql = format!(
        "SELECT {calls}, {x} AS v, {key} AS k, {place} AS p FROM {from} WINDOW w AS ({window}) ORDER BY k, p"
    );
    assert!(explain(ctx, &sql).await.contains("algorithm=two_stacks"));
    let result = run(ctx, &sql).await;
    let [values, keys, places] = [3, 4, 5].map(|column| {
        doubles(&result, column)
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
    });
    let (exact, found) = (
        Exact::new(&values),
        [0, 1, 2].map(|column| doubles(&result, column)),
    );
    assert!(values.len() > 2);
    let mut start = 0;
    for row in 0..values.len() {
        while keys[start] != keys[row] || !holds(places[row] - places[start], row - start) {
            start += 1;
        }
        let peers = (row..values.len())
            .take_while(|&peer| (keys[peer], places[peer]) == (keys[row], places[row]));
        let frame = start..row + peers.count();
        // Where signs differ, a sum is measured against the size of its terms.
        let size = values[frame.clone()]
            .iter()
            .map(|value| value.abs())
            .sum::<f64>();
        let expected = exact.of(frame.clone());
        let scales = [size, size / frame.len() as f64, expected[2].unwrap_or(0.0)];
        for ((found, expected), scale) in found.iter().zip(expected).zip(scales) {
            assert_eq!(
                found[row].is_some(),
                expected.is_some(),
                "row {row} of {sql}"
            );
            let error = (found[row].unwrap_or(0.0) - expected.unwrap_or(0.0)).abs();
            assert!(
                error <= 1e-12 * scale,
                "row {row} of {sql}: {:?} is not {expected:?}",
                found[row]
            );
        }
    }
}

async fn check_hundred(ctx: &SessionContext, table: &str, x: &str) {
    let from = format!("(SELECT *, row_number() OVER () AS i FROM {table})");
    check(ctx, &from, x, "ROWS 99 PRECEDING", ["0", "i"], |_, rows| {
        rows < 100
    })
    .await;
    check(
        ctx,
        &from,
        x,
        "ORDER BY i RANGE 99 PRECEDING",
        ["0", "i"],
        |_, rows| rows < 100,
    )
    .await;
}

#[tokio::test]
async fn spikes_and_offsets_cost_no_digits() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let spikes: Vec<f64> = (0..3000)
        .map(|_| {
            if rng.u16(..250) == 0 {
                1e15
            } else {
                0.5 + rng.f64()
            }
        })
        .collect();
    let offset = (0..3000).map(|_| 1e12 + rng.f64()).collect();
    let steps = (0..3000).map(|row| 0.1 * f64::from(row / 230)).collect();
    for values in [spikes, offset, steps] {
        let ctx = session(8192, 2);
        let x = Arc::new(Float64Array::from(values)) as ArrayRef;
        ctx.register_batch("t", RecordBatch::try_from_iter([("x", x)]).unwrap())
            .unwrap();
        check_hundred(&ctx, "t", "x").await;
    }
}

fn shared(file: &str) -> String {
    format!(
        "'{}'",
        path("../shared/data")
            .join(file)
            .canonicalize()
            .unwrap()
            .display()
    )
}

#[tokio::test]
#[ignore = "reads ../shared"]
async fn nist_sets() {
    let ctx = session(8192, 2).enable_url_table();
    for file in files("../shared/data/nist", "csv")
        .iter()
        .filter(|file| !file.ends_with("certified.csv"))
    {
        check_hundred(&ctx, &shared(file.to_str().unwrap()), "CAST(y AS DOUBLE)").await;
    }
}

#[tokio::test]
#[ignore = "reads ../shared"]
async fn oil_prices_by_rows_and_earthquakes_by_time() {
    let ctx = session(8192, 2).enable_url_table();
    let window = "PARTITION BY series ORDER BY date ROWS 99 PRECEDING";
    check(
        &ctx,
        &shared("oil_daily.csv"),
        "price",
        window,
        ["length(series)", "CAST(date AS INT)"],
        |_, rows| rows < 100,
    )
    .await;
    let window = "PARTITION BY net ORDER BY time RANGE INTERVAL '6 hours' PRECEDING";
    let numbers = [
        "ascii(net) * 256 + ascii(substr(net, 2))",
        "CAST(arrow_cast(time, 'Timestamp(ms)') AS BIGINT)",
    ];
    check(
        &ctx,
        &shared("earthquakes.csv"),
        "mag",
        window,
        numbers,
        |millis, _| millis <= 6.0 * 3.6e6,
    )
    .await;
}

#[tokio::test]
#[ignore = "reads ../shared"]
async fn cases_that_other_engines_got_wrong() {
    let ctx = session(8192, 2);
    for line in std::fs::read_to_string(path("../shared/cases.jsonl"))
        .unwrap()
        .lines()
    {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let (name, result) = (
            &case["name"],
            try_run(&ctx, case["sql"].as_str().unwrap()).await,
        );
        if let Some(cause) = case["error"].as_str() {
            assert!(result.unwrap_err().to_string().contains(cause), "{name}");
            continue;
        }
        let (found, expected) = (
            cells(&result.unwrap()).concat(),
            case["expected"].as_array().unwrap(),
        );
        assert_eq!(found.len(), expected.len(), "{name}");
        for (found, expected) in found.iter().zip(expected) {
            let expected = expected
                .as_str()
                .map_or(expected.to_string().replace("null", "NULL"), str::to_owned);
            let close =
                |(found, expected): (f64, f64)| (found - expected).abs() <= 1e-12 * expected.abs();
            let numbers = found.parse().ok().zip(expected.parse().ok());
            assert!(
                *found == expected || numbers.is_some_and(close),
                "{name}: {found} is not {expected}"
            );
        }
    }
}
