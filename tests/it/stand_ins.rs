//! The expressions beside a window for which Windrow has stand-ins have DataFusion's values.

use datafusion::prelude::SessionContext;

use crate::common::{cells, explain, run, session, try_run};

const TABLE: &str = "(SELECT value AS i, nullif(value * value % 7, 4) - 1 AS n,
    CASE value % 11 WHEN 0 THEN NULL WHEN 1 THEN 'NaN'::DOUBLE WHEN 2 THEN -0.0 ELSE sin(value) END AS x
    FROM range(500) ORDER BY i LIMIT 490 OFFSET 3)";

#[tokio::test(flavor = "multi_thread")]
async fn cases_in_arguments_and_in_projections() {
    for (case, is_eager) in [
        ("CASE WHEN x < 0 THEN 0 ELSE x END", true),
        ("CASE WHEN x >= 0 THEN -x / n END", true),
        (
            "CASE WHEN n > 0 THEN 1 WHEN x > 0.5 OR n IS NULL THEN n * 2 ELSE i END",
            true,
        ),
        (
            "CASE WHEN n = 1 THEN CASE WHEN x > 0 THEN x ELSE 7 END ELSE n END",
            true,
        ),
        (
            "CASE WHEN i >= 0 THEN 0 ELSE -(i * 0 - 9223372036854775807 - 1) END",
            false,
        ),
        ("CASE WHEN n <> 0 THEN i / n ELSE -1 END", false),
        ("CASE WHEN n = 0 THEN 0 WHEN i % n = 1 THEN 1 END", false),
    ] {
        check(case, "windrow_if", is_eager).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn comparisons_of_zeros_nans_and_nulls() {
    for (op, name) in [
        ("<", "lt("),
        ("<=", "lt_eq("),
        (">", "gt("),
        (">=", "gt_eq("),
    ] {
        for (left, right) in [
            ("x", "0"),
            ("-x", "x"),
            ("x * n", "x"),
            ("x / n", "1 / (n * 0.0)"),
        ] {
            check(
                &format!("({left} {op} {right})"),
                &format!("windrow_{name}"),
                true,
            )
            .await;
        }
    }
    check("(n < i)", "windrow_lt", false).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn extremes_and_squares() {
    for name in ["greatest", "least"] {
        for args in [
            "x, 0",
            "-x, x",
            "0.5, n, x",
            "n, 2, i % 5",
            "NULL::DOUBLE, x",
        ] {
            check(&format!("{name}({args})"), &format!("windrow_{name}"), true).await;
        }
    }
    for base in ["x", "x * 1e-160", "x * 1e154", "i + x"] {
        check(&format!("power({base}, 2)"), "windrow_square", true).await;
    }
    for root in ["sqrt(abs(x))", "sqrt(nullif(n, -1)::DOUBLE)"] {
        check(root, "windrow_sqrt", true).await;
    }
    check("CASE WHEN x >= 0 THEN sqrt(x) END", "windrow_if", false).await;
    let sql = "SELECT sum(sqrt(value - 1)) OVER (ROWS 1 PRECEDING) FROM range(9)";
    let error = try_run(&session(8192, 2), sql).await.unwrap_err();
    assert!(error.to_string().contains("negative number"), "{error}");
    check("power(x, 3)", "windrow_square", false).await;

    // A filter has no stand-in, so it has `pow`'s own squares.
    let sql = "SELECT count(*) FROM (SELECT value, lag(power(sqrt(value), 2), 0) OVER (ORDER BY value) AS y FROM range(50000))
               WHERE y = power(sqrt(value), 2)";
    assert_eq!(cells(&run(&session(8192, 2), sql).await), [["50000"]]);
}

/// Compares an expression with stock's, and looks for its stand-in in the plan.
async fn check(case: &str, stand_in: &str, has_one: bool) {
    let stock = format!("SELECT {case} AS a, {case} AS b FROM {TABLE} ORDER BY i");
    let expected = cells(&run(&SessionContext::new(), &stock).await);
    let sql = format!(
        "SELECT {case} AS above, y FROM (SELECT *, lag({case}, 0) OVER (ORDER BY i) AS y FROM {TABLE}) ORDER BY i"
    );
    for batch_size in [7, 130] {
        let ctx = session(batch_size, 2);
        assert_eq!(cells(&run(&ctx, &sql).await), expected, "{case}");
        let plan = explain(&ctx, &sql).await;
        assert_eq!(plan.contains(stand_in), has_one, "{plan}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn casts_to_wider_numbers() {
    check("(x::FLOAT * x)", "windrow_double", true).await;
    check(
        "(n::INT * x + (n * 3000000000000000001) * x)",
        "windrow_double",
        true,
    )
    .await;
    check("(n::INT * n)", "windrow_bigint", true).await;
    check(
        "((x > 0)::INT + (n > 0)::BIGINT + (i > 9)::DOUBLE)",
        "windrow_int",
        true,
    )
    .await;

    let sql = format!(
        "SELECT i % 2, sum(y), count(DISTINCT y * 0.5), sum(CASE WHEN x > y THEN 1 END)
         FROM (SELECT *, max(n::INT) OVER (ORDER BY i ROWS 2 PRECEDING) AS y FROM {TABLE}) GROUP BY 1 ORDER BY 1"
    );
    let expected = cells(&run(&SessionContext::new(), &sql).await);
    assert_eq!(cells(&run(&session(130, 2), &sql).await), expected);
}

#[tokio::test(flavor = "multi_thread")]
async fn totals_of_each_type() {
    // These sums are exact in any order, or wrap as DataFusion's do.
    for (total, has_stand_in) in [
        ("sum(y)", true),
        ("sum(y::INT * 4000000)", true),
        ("sum(y * 18000000000000000)", true),
        ("sum(y::FLOAT / 4::FLOAT)", true),
        ("sum(y / 8.0) FILTER (WHERE n > 0)", true),
        ("sum(y) FILTER (WHERE n > 99)", true),
        ("sum((y / 8.0)::BIGINT)", true),
        ("sum((y * n)::INT)", true),
        ("sum(y * x)", true),
        ("sum(DISTINCT y % 5)", false),
        ("sum(y::DECIMAL(9, 2))", false),
    ] {
        let sql = format!(
            "SELECT {total}, count(DISTINCT n)
             FROM (SELECT *, min(i) OVER (ORDER BY i ROWS 2 PRECEDING) AS y FROM {TABLE})"
        );
        let (ctx, stock) = (session(130, 2), SessionContext::new());
        assert_eq!(
            cells(&run(&ctx, &sql).await),
            cells(&run(&stock, &sql).await),
            "{total}"
        );
        let plan = windrow::sql(&ctx, &sql)
            .await
            .unwrap()
            .create_physical_plan()
            .await;
        assert_eq!(
            format!("{plan:?}").contains("fun: AggregateUDF { inner: Total"),
            has_stand_in,
            "{total}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_constant_stays_one_for_a_function_that_needs_it() {
    let sql = "SELECT to_unixtime(date_bin(arrow_cast(seconds, 'Duration(Second)')::INTERVAL, to_timestamp(value))),
            sum(value) OVER (ORDER BY value)
        FROM range(59, 61) ORDER BY 1"
        .replace("seconds", "(SELECT max(value::INT) FROM range(61))::BIGINT");
    let found = cells(&run(&session(130, 2), &sql).await);
    assert_eq!(found, [["0", "59"], ["60", "119"]]);
}
