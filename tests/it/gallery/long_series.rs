//! Series that are long enough for several pieces and sorts, and values that are hard on rounding.

use crate::common::{cells, doubles, run, session};

/// `n` is scattered, with ties and a few NULLs.
const TABLE: &str = "CREATE TABLE t AS SELECT value AS i, value + value / 7 * 5 AS k,
    CASE WHEN value % 97 > 0 THEN value * value % 1009 - 500 END AS n FROM range(2600) ORDER BY i";

/// The naive algorithm takes each frame by itself, and is checked against loops elsewhere.
#[tokio::test(flavor = "multi_thread")]
async fn order_statistics_of_every_type_equal_those_of_each_frame_alone() {
    let calls = [
        "median(n / 7.0)",
        "median(coalesce(n, 0)::FLOAT)",
        "median((n / 4.0)::DECIMAL(9, 2))",
        "median(n::DECIMAL(38, 30))",
        "percentile_cont(coalesce(n, 9) * 1e300, 0.9)",
        "quantile_disc(n::SMALLINT, 0.3)",
        "quantile_disc((n + 500)::BIGINT UNSIGNED, [0, 0.99])",
        "quantile_disc(n::INT::DATE, 0.5)",
        "quantile_disc(n::VARCHAR, 0.7)",
        "quantile_disc(n > 0, 0.5)",
        "mad(n)",
        "mode(n % 40)",
        "entropy(n % 9)",
        "frame_rank(n)",
        "frame_cume_dist(n::VARCHAR, true, true)",
    ];
    let calls = calls
        .iter()
        .enumerate()
        .map(|(n, call)| format!("{call} OVER w AS c{n}"));
    let calls = Vec::from_iter(calls).join(", ");
    for frame in [
        "ROWS BETWEEN 2 PRECEDING AND 3 FOLLOWING",
        "RANGE 40 PRECEDING",
        "ROWS 299 PRECEDING",
    ] {
        let sql = format!(
            "SELECT {calls} FROM t WINDOW w AS (PARTITION BY i < 2400 ORDER BY k {frame}) ORDER BY i"
        );
        let mut results = Vec::new();
        for algorithm in ["auto", "naive"] {
            let ctx = session(if algorithm == "auto" { 4 } else { 8192 }, 2);
            run(&ctx, TABLE).await;
            run(&ctx, &format!("SET windrow.algorithm = '{algorithm}'")).await;
            results.push(cells(&run(&ctx, &sql).await));
        }
        assert_eq!(results[0].len(), 2600);
        for (row, (fast, naive)) in results[0].iter().zip(&results[1]).enumerate() {
            assert_eq!(fast, naive, "row {row} over {frame}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_offset_costs_a_regression_no_digits() {
    let ctx = session(8192, 2);
    run(&ctx, TABLE).await;
    for time in ["k + 1.7e12", "k + 1700000000000000001"] {
        let sql = format!(
            "SELECT fit['coefficients'][1], fit['coefficients'][2], fit['r2'] FROM (SELECT i,
               ols(3 * k - n / 4.0 + 1e9, [{time}, n]) OVER (ORDER BY i ROWS 49 PRECEDING) AS fit FROM t) WHERE i > 9"
        );
        let results = run(&ctx, &sql).await;
        for (column, expected) in [3.0, -0.25, 1.0].into_iter().enumerate() {
            let values = doubles(&results, column);
            assert_eq!(values.len(), 2590);
            let worst = values
                .iter()
                .map(|value| (value.unwrap() - expected).abs())
                .fold(0.0, f64::max);
            assert!(worst < 1e-11, "{time}: column {column} is off by {worst}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_exponential_covariance_outlasts_a_long_gap_and_a_large_offset() {
    let sql = "SELECT ewm_cov(x + 1e12, 2 * x - 1e12, 0.5) OVER (ORDER BY i FRAME), ewm_corr(x, -x, 0.5) OVER (ORDER BY i FRAME)
        FROM (SELECT value AS i, CASE value WHEN 0 THEN 1 WHEN 2999 THEN 4 END AS x FROM range(3000)) ORDER BY i DESC LIMIT 1";
    for frame in ["", "ROWS 2999 PRECEDING", "RANGE 3500 PRECEDING"] {
        let results = run(&session(8192, 2), &sql.replace("FRAME", frame)).await;
        for (column, expected) in [9.0, -1.0].into_iter().enumerate() {
            let found = doubles(&results, column)[0].unwrap();
            assert!(
                (found - expected).abs() < 1e-12,
                "{frame}: {found}, not {expected}"
            );
        }
    }
}

/// Long batches without NULLs take a faster way than single rows do.
#[tokio::test(flavor = "multi_thread")]
async fn scans_equal_long_frames_and_have_the_same_bits_in_any_batches() {
    let calls = [
        "rsi(x, 14)",
        "atr(x + 9, x, y, 5)",
        "ewma(x, 0.2)",
        "ewma(x, 0.001)",
        "ewma(y, 0.4)",
        "ewma(y, 0.4) IGNORE NULLS",
        "ewma(y, 0.1, false)",
        "ewm_cov(x, y, 0.2)",
        "ewm_corr(x, y, 0.2)",
        "ewm_stddev(x, 0.3)",
        "ewm_var(y, 0.5)",
    ];
    let results = async |batch: usize, preceding: &str| {
        let ctx = session(batch, 2);
        let calls = calls.map(|call| format!("{call} OVER w")).join(", ");
        let sql = format!(
            "SELECT {calls} FROM (SELECT value AS i, sin(value) * 9 AS x, nullif(value * value % 13 + value / 700, 13) AS y
               FROM range(900)) WINDOW w AS (PARTITION BY i / 601 ORDER BY i ROWS {preceding} PRECEDING) ORDER BY i"
        );
        run(&ctx, &sql).await
    };
    let (scanned, framed) = (results(333, "UNBOUNDED").await, results(8192, "700").await);
    assert_eq!(cells(&scanned), cells(&results(5, "UNBOUNDED").await));
    for (column, call) in calls.iter().enumerate() {
        for (scanned, framed) in doubles(&scanned, column)
            .into_iter()
            .zip(doubles(&framed, column))
        {
            let gap = scanned
                .zip(framed)
                .map(|(scanned, framed)| (scanned - framed).abs());
            assert!(
                gap.map_or(scanned == framed, |gap| gap < 1e-11),
                "{call}: {scanned:?}, not {framed:?}"
            );
        }
    }
}
