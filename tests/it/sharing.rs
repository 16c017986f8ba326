//! Calls that share their work give what each gives alone.

use crate::common::{cells, explain, run, session};

/// Checks the calls together against each alone, and gives their plan.
async fn together(setting: &str, x: &str, calls: &[String]) -> String {
    let ctx = session(100, 2);
    run(
        &ctx,
        &format!("CREATE TABLE t AS SELECT value AS i, {x} AS x FROM range(700)"),
    )
    .await;
    run(&ctx, &format!("SET windrow.algorithm = '{setting}'")).await;
    let query = |calls: &str| format!("SELECT {calls} FROM t ORDER BY i");
    let all = cells(&run(&ctx, &query(&calls.join(", "))).await);
    for (index, call) in calls.iter().enumerate() {
        let column: Vec<_> = all.iter().map(|row| row[index].clone()).collect();
        assert_eq!(
            column,
            cells(&run(&ctx, &query(call)).await).concat(),
            "{call}"
        );
    }
    explain(&ctx, &query(&calls.join(", "))).await
}

#[tokio::test]
async fn moments_share_one_state() {
    for x in [
        "sin(value)",
        "CASE WHEN value % 50 > 12 THEN sin(value) END",
        "CASE WHEN value % 99 < 2 THEN 1.7e308 ELSE cos(value) END",
    ] {
        for frame in [
            "ROWS 9 PRECEDING",
            "RANGE BETWEEN 5 PRECEDING AND 2 FOLLOWING",
        ] {
            let calls = ["avg", "max", "var", "stddev", "var_pop", "stddev_pop"]
                .map(|name| format!("{name}(x) OVER (ORDER BY i {frame})"));
            assert_eq!(
                together("auto", x, &calls)
                    .await
                    .matches("shared=moments")
                    .count(),
                5
            );
        }
    }
}

#[tokio::test]
async fn lengths_share_one_chain() {
    const ROUNDS: [&str; 5] = ["stddev", "corr", "ewma", "product", "decayed"];
    let frames = [
        "19 PRECEDING AND CURRENT ROW",
        "52 PRECEDING AND 3 PRECEDING",
        "90 PRECEDING AND 9 FOLLOWING",
        "1 FOLLOWING AND 200 FOLLOWING",
    ];
    for call in [
        "avg(x)",
        "stddev(x)",
        "count(x)",
        "bit_xor(i)",
        "sum(i)",
        "max(x::FLOAT)",
        "max(i % 17)",
        "min(x::VARCHAR) FILTER (WHERE i % 3 > 0)",
        "first_value(x) IGNORE NULLS",
        "arg_max_all(i, x)",
        "regr_avgx(x, i)",
        "corr(x, i)",
        "cusum(x, 6)",
        "clamped_sum(x - 6, -i, i)",
        "ewma(x, 0.25)",
        "ewma(x, 0.25, false)",
        "product(x / 6)",
        "decayed_sum(x, i, 8)",
        "fill_forward(x)",
        "scaled_lag(x, 1 - i % 2 * 2)",
        "linear_recurrence(x, 1 - i % 2 * 2) FILTER (WHERE i % 3 > 0)",
    ] {
        let calls = frames.map(|frame| format!("{call} OVER (ORDER BY i ROWS BETWEEN {frame})"));
        // Alone, each length has another chain, which rounds differently.
        let calls = calls.map(
            |call| match ROUNDS.iter().any(|name| call.starts_with(name)) {
                true => format!("({call})::FLOAT"),
                false => call,
            },
        );
        let plan = together("exponentiation", "nullif(value * 7 % 13, 4) * 1e0", &calls).await;
        let shared = "chain=[1, 2, 4, 5, 10, 20, 25, 50, 100, 200], shared=[20, 50, 100, 200]";
        assert_eq!(plan.matches(shared).count(), 4, "{call}: {plan}");
    }
}

#[tokio::test]
async fn other_columns_and_filters_share_nothing() {
    let calls = ["avg(x)", "var(-x)", "stddev(x) FILTER (WHERE i > 9)"]
        .map(|call| format!("{call} OVER (ORDER BY i ROWS 9 PRECEDING)"));
    assert!(
        !together("auto", "sin(value)", &calls)
            .await
            .contains("shared")
    );
}
