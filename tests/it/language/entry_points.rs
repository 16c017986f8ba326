//! What differs between `windrow::sql` and DataFusion's own `sql`, and what does not.

use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;

use crate::common::{cells, explain, run, session};

async fn with_table() -> SessionContext {
    let ctx = session(8192, 2);
    let table = "CREATE TABLE t (i INT, k INT, day DATE, x BIGINT) AS VALUES
        (1, 1, '2024-01-01', 1), (2, 2, '2024-01-02', 2), (3, 2, '2024-01-08', 4), (4, 5, '2024-03-01', 8)";
    run(&ctx, table).await;
    ctx
}

#[tokio::test(flavor = "multi_thread")]
async fn rules_mend_plain_sql_too() {
    let ctx = with_table().await;
    let cases = [
        ("sum(x) OVER (ORDER BY day RANGE 6 PRECEDING)", "1 3 6 8"),
        ("sum(x) OVER (ORDER BY k RANGE 2.5 PRECEDING)", "1 7 7 8"),
        (
            "sum(x) OVER (ORDER BY k::TINYINT RANGE BETWEEN 200 PRECEDING AND 0.5 PRECEDING)",
            "NULL 1 1 7",
        ),
        (
            "count(x) OVER (ORDER BY i ROWS BETWEEN 1 PRECEDING AND 2 PRECEDING)",
            "0 0 0 0",
        ),
        (
            "sum(x) OVER (ORDER BY day RANGE BETWEEN '90 days' PRECEDING AND '1 month' PRECEDING)",
            "NULL NULL NULL 7",
        ),
        (
            "lag(x) OVER (ORDER BY day::TIMESTAMP - TIMESTAMP '2024-01-01')",
            "NULL 1 2 4",
        ),
        (
            "sum(x) OVER (ORDER BY make_time(i, 0, 0) RANGE '1 hour' PRECEDING)",
            "1 3 6 12",
        ),
        (
            "sum(8 / (k - 2)) FILTER (WHERE k <> 2) OVER (ORDER BY i)",
            "-8 -8 -8 -6",
        ),
        (
            "sum(x * i) OVER (ORDER BY i) + sum(i * x) OVER (ORDER BY i)",
            "2 10 34 98",
        ),
        (
            "sum(x) OVER () - sum((x / 2.0)::INT) OVER () + sum(x / 2.0) OVER ()",
            "15.5 15.5 15.5 15.5",
        ),
        (
            "sum(x - (i - k)) OVER () - sum(x - i - k) OVER ()",
            "20 20 20 20",
        ),
        (
            "count(*) OVER (PARTITION BY k) + count(*) OVER (PARTITION BY k::BOOLEAN)",
            "5 6 6 5",
        ),
    ];
    for (call, expected) in cases {
        let result = async {
            ctx.sql(&format!("SELECT {call} FROM t ORDER BY i"))
                .await?
                .collect()
                .await
        };
        let result = result
            .await
            .unwrap_or_else(|error| panic!("{call}: {error}"));
        assert_eq!(cells(&result).concat().join(" "), expected, "{call}");
    }
    let view =
        "CREATE VIEW v AS SELECT sum(x) OVER (ORDER BY day RANGE 6 PRECEDING) AS s, i FROM t";
    ctx.sql(view).await.unwrap();
    assert_eq!(
        cells(&run(&ctx, "SELECT s FROM v ORDER BY i").await).concat(),
        ["1", "3", "6", "8"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn columns_and_views_keep_the_text_that_was_written() {
    let ctx = with_table().await;
    let calls = [
        "sum(x) OVER (w ROWS 2 * 3 PRECEDING EXCLUDE TIES)",
        "count(*) OVER (EXCLUDE CURRENT ROW)",
        "array_agg(x ORDER BY k DESC) OVER w",
    ];
    let query = format!(
        "SELECT {} FROM t WINDOW w AS (ORDER BY i)",
        calls.join(", ")
    );
    let frame = windrow::sql(&ctx, &query).await.unwrap();
    assert_eq!(
        Vec::from_iter(frame.schema().fields().iter().map(|field| field.name())),
        calls
    );

    let view = format!("CREATE VIEW v AS {query}");
    run(&ctx, &view).await;
    assert_eq!(cells(&run(&ctx, "SHOW CREATE TABLE v").await)[0][3], view);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_parameter_makes_an_ordinary_frame() {
    let ctx = with_table().await;
    let query = "SELECT max(x) OVER (ORDER BY i ROWS $1 - 1 PRECEDING) FROM t";
    let plan = windrow::sql_to_plan(&ctx, query).await.unwrap();
    let plan = plan
        .with_param_values(vec![ScalarValue::from(100)])
        .unwrap();
    let frame = ctx.execute_logical_plan(plan).await.unwrap();
    let explained = frame
        .explain(false, false)
        .unwrap()
        .collect()
        .await
        .unwrap();
    let constant = explain(&ctx, &query.replace("$1 - 1", "99")).await;
    let method = constant
        .split_once(": algorithm")
        .unwrap()
        .1
        .split(']')
        .next()
        .unwrap();
    assert!(
        cells(&explained)
            .concat()
            .concat()
            .contains(&format!("{method}]")),
        "{method}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_session_must_have_windrow_and_the_text_one_statement() {
    let error = windrow::sql(&SessionContext::new(), "SELECT sum(1) OVER (EXCLUDE GROUP)")
        .await
        .unwrap_err();
    assert!(error.to_string().contains("windrow::register"), "{error}");
    let error = windrow::sql(&session(8, 1), "SELECT 1; SELECT 2")
        .await
        .unwrap_err();
    assert!(
        error.to_string().contains("one SQL statement, not 2"),
        "{error}"
    );
}
