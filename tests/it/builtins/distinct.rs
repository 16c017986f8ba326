//! DISTINCT for the aggregates whose own accumulators ignore it.

use datafusion::arrow::datatypes::DataType;
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Volatility, create_udaf};
use std::sync::Arc;

use crate::common::{doubles, run, session, try_run};

#[tokio::test]
async fn each_frame_is_its_distinct_rows() {
    let ctx = session(16, 2);
    let plain_sum = |args: AccumulatorArgs| {
        sum_udaf().accumulator(AccumulatorArgs {
            is_distinct: false,
            ..args
        })
    };
    let double = || vec![DataType::Float64];
    ctx.register_udaf(create_udaf(
        "own_sum",
        double(),
        Arc::new(DataType::Float64),
        Volatility::Immutable,
        Arc::new(plain_sum),
        Arc::new(double()),
    ));
    run(
        &ctx,
        "CREATE TABLE t AS SELECT value AS i, value % 2 AS k, nullif(value * value % 7, 4) * 1e0 AS x, \
         value * value * value % 5 * 1e0 AS y FROM range(120)",
    )
    .await;
    for (frame, within) in [
        (
            "12 PRECEDING AND 1 PRECEDING",
            "u.i BETWEEN t.i - 24 AND t.i - 2",
        ),
        ("UNBOUNDED PRECEDING AND CURRENT ROW", "u.i <= t.i"),
        ("2 FOLLOWING AND UNBOUNDED FOLLOWING", "u.i >= t.i + 4"),
        ("UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING", "true"),
    ] {
        for (name, args, columns) in [
            ("regr_count", "y, x", "u.x, u.y"),
            ("regr_slope", "y, x", "u.x, u.y"),
            ("regr_avgy", "y, x", "u.x, u.y"),
            ("covar_pop", "y, x", "u.x, u.y"),
            ("corr", "y, x", "u.x, u.y"),
            ("approx_percentile_cont", "x, 0.5", "u.x"),
            ("own_sum", "x", "u.x"),
        ] {
            let window = format!(
                "SELECT {name}(DISTINCT {args}) FILTER (WHERE i % 9 > 0) \
                 OVER (PARTITION BY k ORDER BY i ROWS BETWEEN {frame}) FROM t ORDER BY i"
            );
            let grouped = format!(
                "SELECT {name}({args}) FROM (SELECT DISTINCT t.i, {columns} FROM t LEFT JOIN t AS u \
                 ON t.k = u.k AND u.i % 9 > 0 AND {within}) GROUP BY i ORDER BY i"
            );
            let found = doubles(&run(&ctx, &window).await, 0);
            let expected = doubles(&run(&ctx, &grouped).await, 0);
            assert_eq!(found.len(), expected.len());
            for (row, (found, expected)) in found.into_iter().zip(expected).enumerate() {
                let near = found
                    .zip(expected)
                    .is_some_and(|(x, y)| (x - y).abs() < 1e-9);
                assert!(
                    near || found == expected,
                    "{window}, row {row}: {found:?}, not {expected:?}"
                );
            }
        }
    }
}

#[tokio::test]
async fn navigation_functions_refuse_it() {
    for call in ["lag(DISTINCT value)", "nth_value(DISTINCT value, 2)"] {
        let sql = format!("SELECT {call} OVER (ORDER BY value) FROM range(3)");
        let error = try_run(&session(16, 1), &sql).await.unwrap_err();
        assert!(
            error.to_string().contains("does not take DISTINCT"),
            "{error}"
        );
    }
}
