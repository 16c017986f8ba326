//! Long frames, extreme values and real data.

use super::{close, numbers, query};

/// Checks `call` over rows `i` = 1 to `rows`, as a scan from either end and as a fixed frame that
/// is cut at two different places.
async fn check(call: &str, rows: usize, expected: &[f64]) {
    let ctx = windrow::context();
    let fixed = format!("{} PRECEDING AND CURRENT ROW", rows - 1);
    let frames = [
        ("UNBOUNDED PRECEDING AND CURRENT ROW", 1, rows),
        ("CURRENT ROW AND UNBOUNDED FOLLOWING", 1, 1),
        (&fixed, 1 - rows as i64 / 2, rows),
        (&fixed, -10 - rows as i64, rows),
    ];
    for (frame, first, row) in frames {
        let sql = format!(
            "SELECT y FROM (SELECT i, {call} OVER (ORDER BY i ROWS BETWEEN {frame}) AS y \
             FROM generate_series({first}, {rows}) AS t(i)) WHERE i = {row}"
        );
        let got = &numbers(query(&ctx, &sql).await.column(0))[0];
        assert!(
            close(got, &Some(expected.to_vec()), 1e-11, 0.0),
            "{sql}: {got:?}, not {expected:?}"
        );
    }
}

const UP_AND_DOWN: &str = "CASE WHEN i <= 2000 THEN 2 ELSE 0.5 END";
const GOLDEN: f64 = 1.618_033_988_749_895;

#[tokio::test]
async fn factors_that_overflow_on_the_way() {
    let three = "CASE WHEN i = 1 THEN 3 END";
    check(&format!("product({UP_AND_DOWN})"), 4000, &[1.0]).await;
    check(&format!("product(1 / {UP_AND_DOWN})"), 4000, &[1.0]).await;
    check(
        &format!("linear_recurrence({three}, {UP_AND_DOWN}, 1)"),
        4000,
        &[2.5],
    )
    .await;
    check(
        &format!("fill_forward({three}, {UP_AND_DOWN})"),
        4000,
        &[1.5],
    )
    .await;
    check(
        &format!("scaled_min(CASE i WHEN 1 THEN 3 WHEN 3999 THEN 4 END, {UP_AND_DOWN})"),
        4000,
        &[1.5],
    )
    .await;
    check(
        &format!("linear_fractional({UP_AND_DOWN}, 0, 0, 1, 3)"),
        4000,
        &[3.0],
    )
    .await;
    check(
        &format!("matrix_product([[{UP_AND_DOWN}, 0], [0, 1 / {UP_AND_DOWN}]])"),
        4000,
        &[1.0, 0.0, 0.0, 1.0],
    )
    .await;
    check(
        "linear_recurrence(CASE WHEN i > 998 THEN 1 ELSE 0 END, 10)",
        1000,
        &[11.0],
    )
    .await;
    check("continued_fraction(1)", 5000, &[GOLDEN]).await;
    check("weighted_avg(1e200, 1e200)", 10, &[1e200]).await;
}

#[tokio::test]
async fn filters_do_not_underflow() {
    let likelihood = format!("[1e-200 * {UP_AND_DOWN}, 1e-200]");
    check(
        &format!("hmm_filter({likelihood}, [[1, 0], [0, 1]], [0.25, 0.75])"),
        4000,
        &[0.25, 0.75],
    )
    .await;
    check("kalman_filter(7, 1, 1, 0, 1)", 3000, &[7.0, GOLDEN - 1.0]).await;
    check(
        "kalman_filter(7, 1e-100, 1e-100, 0, 1)",
        3000,
        &[7.0, (GOLDEN - 1.0) * 1e-100],
    )
    .await;
    check("kalman_filter(7, 1, 1, [0], 1)", 1000, &[7.0, GOLDEN - 1.0]).await;
    // A state that doubles without noise settles at a gain of 3/4.
    check("kalman_filter(2, 0, 1, 0, 1, 2)", 3000, &[3.0, 0.75]).await;
}

#[tokio::test]
async fn weights_that_vanish() {
    check("ewma(CASE WHEN i = 1 THEN 5 END, 0.5)", 3000, &[5.0]).await;
    check(
        "ewma(CASE WHEN i = 1 THEN 'inf'::double ELSE 1 END, 0.5)",
        3000,
        &[f64::INFINITY],
    )
    .await;
    check(
        "ewma(CASE i WHEN 1 THEN '-inf'::double WHEN 3000 THEN 1 END, 0.5)",
        3000,
        &[f64::NEG_INFINITY],
    )
    .await;
    let spike = "CASE WHEN i = 1 THEN power(2.0, 1000) ELSE 0 END";
    check(&format!("ewma({spike}, 0.5)"), 1500, &[0.5f64.powi(500)]).await;
    check(
        &format!("ewma({spike}, 0.5, false)"),
        1500,
        &[0.5f64.powi(499)],
    )
    .await;
    check(
        &format!("decayed_sum({spike}, i, 1)"),
        1500,
        &[0.5f64.powi(499)],
    )
    .await;
    check(
        "ewm_var(CASE i WHEN 1 THEN 1 WHEN 3000 THEN 5 END, 0.5)",
        3000,
        &[8.0],
    )
    .await;
    check(
        "decayed_avg(CASE WHEN i = 1 THEN 5 END, i, 0.001)",
        100,
        &[5.0],
    )
    .await;
    check("decayed_avg(i, -i, 0.001)", 100, &[1.0]).await;
}

#[tokio::test]
async fn offsets_and_units_cost_no_digits() {
    // Of 0, 0, 0, 1.
    for x in [
        "1e15 + (i / 4)",
        "1e300 * (i / 4)",
        "1e-300 * (i / 4)",
        "CASE WHEN i = 4 THEN 1e200 ELSE i END",
    ] {
        check(&format!("skewness({x})"), 4, &[2.0]).await;
        check(&format!("kurtosis({x})"), 4, &[4.0]).await;
    }
    check("ewm_var(0.1, 0.3)", 50, &[0.0]).await;
    check("ewm_var(1e15 + i, 0.3)", 2, &[0.5]).await;
    check(
        "decayed_sum(1, 1700000000000000001 + i, 3)",
        2,
        &[1.0 + (-1.0f64 / 3.0).exp2()],
    )
    .await;
}

fn data(file: &str) -> String {
    format!("'{}/../shared/data/{file}'", env!("CARGO_MANIFEST_DIR"))
}

#[tokio::test]
#[ignore = "reads ../shared/data"]
async fn cusum_shows_the_fall_of_the_nile() {
    let sql = format!(
        "SELECT max(year) FILTER (WHERE alarm = 0), min(year) FILTER (WHERE alarm > 500) \
         FROM (SELECT year, cusum(-volume, -1000) OVER (ORDER BY year) AS alarm FROM {})",
        data("nile.csv")
    );
    let years = query(&windrow::context().enable_url_table(), &sql).await;
    assert_eq!(
        years.columns().iter().flat_map(numbers).collect::<Vec<_>>(),
        [Some(vec![1898.0]), Some(vec![1901.0])]
    );
}

#[tokio::test]
#[ignore = "reads ../shared/data"]
async fn fill_forward_fills_only_the_short_gaps_in_co2() {
    let sql = format!(
        "SELECT co2, fill_forward(co2) OVER (ORDER BY date ROWS 2 PRECEDING) FROM {} ORDER BY date",
        data("co2_weekly.csv")
    );
    let results = query(&windrow::context().enable_url_table(), &sql).await;
    let (co2, filled) = (numbers(results.column(0)), numbers(results.column(1)));
    for (row, filled) in filled.iter().enumerate() {
        assert_eq!(
            filled.as_ref(),
            co2[row.saturating_sub(2)..=row]
                .iter()
                .flatten()
                .next_back()
        );
    }
    let gaps = |column: &[super::Numbers]| column.iter().filter(|value| value.is_none()).count();
    assert!(0 < gaps(&filled) && gaps(&filled) < gaps(&co2));
}
