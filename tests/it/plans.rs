//! What is planned: no needless sort, true promises of order, and sessions left intact.

use std::sync::Arc;

use datafusion::execution::{FunctionRegistry, SessionStateBuilder};
use datafusion::functions_aggregate::min_max::max_udaf;
use datafusion::logical_expr::AggregateUDF;
use datafusion::prelude::{SessionContext, col};
use windrow::SessionStateBuilderExt;

use crate::common::{cells, explain, run, session, try_run};
use crate::feed::live_table;

async fn with_table() -> SessionContext {
    let ctx = session(16, 2);
    run(&ctx, "CREATE TABLE t AS SELECT value AS i, value % 3 AS k, CAST(value * 7 % 11 AS DOUBLE) AS x FROM range(200)").await;
    ctx
}

/// Checks a query's rows, in their order, against stock's, and gives its plan.
async fn as_stock(ctx: &SessionContext, sql: &str) -> String {
    run(ctx, "SET windrow.enabled = false").await;
    assert!(!explain(ctx, sql).await.contains("WindrowExec"));
    let expected = run(ctx, sql).await;
    run(ctx, "SET windrow.enabled = true").await;
    let (found, plan) = (run(ctx, sql).await, explain(ctx, sql).await);
    assert!(plan.contains("WindrowExec"), "{plan}");
    assert_eq!(cells(&found), cells(&expected), "{sql}\n{plan}");
    assert_eq!(found[0].schema(), expected[0].schema(), "{sql}");
    plan
}

#[tokio::test(flavor = "multi_thread")]
async fn it_sorts_only_what_is_out_of_order() {
    let ctx = with_table().await;
    for (window, sorts) in [
        ("ORDER BY i", 0),
        ("PARTITION BY k ORDER BY i", 0),
        ("PARTITION BY i / 9 ORDER BY i", 0),
        ("ORDER BY x", 1),
        ("ORDER BY i DESC", 1),
    ] {
        let sql = format!("EXPLAIN ANALYZE SELECT sum(x) OVER ({window} ROWS 3 PRECEDING) FROM t");
        let plan = cells(&run(&ctx, &sql).await).concat().concat();
        assert!(
            plan.contains(&format!("sorts={sorts}")) && !plan.contains("SortExec"),
            "{plan}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn parents_get_the_order_they_need() {
    let ctx = with_table().await;
    let sum = "sum(x) OVER (PARTITION BY k ORDER BY i ROWS BETWEEN 3 PRECEDING AND 2 FOLLOWING)";
    assert!(
        !as_stock(&ctx, &format!("SELECT k, i, {sum} FROM t ORDER BY k, i"))
            .await
            .contains("SortExec")
    );
    assert!(
        as_stock(&ctx, &format!("SELECT k, i, {sum} FROM t ORDER BY i"))
            .await
            .contains("SortExec")
    );
    assert!(
        as_stock(
            &ctx,
            &format!("SELECT k, i, {sum} FROM t ORDER BY k, i LIMIT 4 OFFSET 2")
        )
        .await
        .contains("TopK(fetch=8)")
    );
    for sql in [
        format!("SELECT i, {sum}, lag(x) OVER (PARTITION BY k ORDER BY i), rank() OVER (ORDER BY x) FROM t ORDER BY i"),
        format!("SELECT k, i FROM t QUALIFY {sum} > 30 ORDER BY k, i LIMIT 5"),
        format!("SELECT k, sum(y) FROM (SELECT k, {sum} AS y FROM t) GROUP BY k ORDER BY k"),
        format!("SELECT i, max(y) OVER (ORDER BY i DESC ROWS 5 PRECEDING) FROM (SELECT i, {sum} AS y FROM t) ORDER BY i"),
        format!("SELECT i, {sum} FROM (SELECT a.i, a.k, b.x FROM t a JOIN t b ON a.i = b.i + 1) ORDER BY i"),
        format!("SELECT i, {sum} FROM (SELECT i, k, x FROM t UNION ALL SELECT -1 - i, k, x FROM t) ORDER BY i"),
        format!("SELECT i, {sum} FROM (SELECT i / 2 AS i, max(k) AS k, sum(x) AS x FROM t GROUP BY 1) ORDER BY i"),
        format!("SELECT a.i, y FROM t a JOIN (SELECT i, {sum} AS y FROM t) b ON a.i = b.i ORDER BY 1"),
        format!("SELECT i, (SELECT max(y) FROM (SELECT {sum} AS y FROM t)) FROM t ORDER BY i"),
        format!("SELECT i, {sum} FROM (SELECT * FROM t ORDER BY k, i DESC) ORDER BY i"),
        format!("SELECT i, {sum} FROM t WHERE k = 1 ORDER BY i"),
        format!("SELECT i, {sum} FROM (SELECT * FROM t ORDER BY i LIMIT 9 OFFSET 20) ORDER BY i"),
        format!("SELECT i, {sum} FROM (SELECT * FROM t ORDER BY k, i LIMIT 9 OFFSET 3) ORDER BY i"),
        format!("SELECT x, i, {sum} FROM (SELECT * FROM t ORDER BY k, i) ORDER BY x, i"),
        format!("SELECT x, i, {sum} FROM (SELECT * FROM t ORDER BY k, i) ORDER BY k, x, i"),
        "SELECT i, sum(x) OVER (PARTITION BY (k - 0.5) * 0 ORDER BY i) FROM t ORDER BY i".into(),
        "WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM r) SELECT sum(n) OVER (ROWS 1 PRECEDING) FROM r LIMIT 2".into(),
        "SELECT sum(x) OVER (ORDER BY i ROWS 2 PRECEDING) FROM t LIMIT 7".into(),
        "SELECT i, sum(x) OVER (), max(x) OVER (PARTITION BY k), sum(x) OVER (ORDER BY k) FROM t ORDER BY i".into(),
        "WITH RECURSIVE r AS (SELECT 1e0 AS x UNION ALL SELECT sum(x + 1) OVER (ROWS 1 PRECEDING) FROM r WHERE x < 5) SELECT * FROM r".into(),
    ] {
        as_stock(&ctx, &sql).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn endless_input_keeps_its_order_for_those_who_need_it() {
    let ctx = session(16, 2);
    let rows = run(
        &session(7, 1),
        "SELECT value / 2 AS i, value * value % 5 AS k, value * 7 % 11 AS x FROM range(60)",
    )
    .await;
    let feed = live_table(rows[0].schema(), rows, vec![col("i").sort(true, false)]);
    ctx.register_table("t", feed).unwrap();
    let sum = "count(x) OVER (PARTITION BY k ORDER BY i ROWS BETWEEN 1 PRECEDING AND 2 FOLLOWING)";
    for sql in [
        format!("SELECT i, {sum} FROM t ORDER BY i"),
        format!("SELECT i, lag(y) OVER (ORDER BY i) FROM (SELECT i, {sum} AS y FROM t)"),
        format!("SELECT i, sum(y) OVER (ORDER BY i) FROM (SELECT i, {sum} AS y FROM t)"),
        "SELECT i, sum(x) OVER (ORDER BY i, x ROWS 1 PRECEDING) FROM t".into(),
    ] {
        as_stock(&ctx, &sql).await;
    }
}

#[tokio::test]
async fn a_volatile_key_is_drawn_once() {
    let ctx = with_table().await;
    let sql = "SELECT count(DISTINCT n), max(n) FROM (SELECT count(x) OVER (ORDER BY random()) AS n FROM t)";
    assert_eq!(cells(&run(&ctx, sql).await), [["200", "200"]]);
}

#[tokio::test]
async fn correlated_subqueries_may_be_sorted() {
    let ctx = with_table().await;
    let inner = "(SELECT * FROM t b WHERE b.i = a.i + 198 ORDER BY b.x)";
    for sql in [
        format!("SELECT a.i FROM t a WHERE EXISTS (SELECT 1 FROM {inner}) ORDER BY a.i DESC"),
        format!("SELECT a.i FROM t a, LATERAL {inner} l ORDER BY a.i DESC"),
    ] {
        assert_eq!(cells(&run(&ctx, &sql).await), [["1"], ["0"]], "{sql}");
    }
}

#[tokio::test]
async fn declared_order_streams_in_either_direction() {
    let ctx = session(16, 2);
    for direction in ["ASC", "DESC"] {
        let window = format!("ORDER BY value {direction} ROWS 3 PRECEDING");
        let sql = format!(
            "SELECT value, sum(value * 1e0) OVER ({window}) FROM range(100) WHERE value % 3 > 0 ORDER BY value"
        );
        let plan = as_stock(&ctx, &sql).await;
        assert!(
            plan.contains("input=sorted") && !plan.contains("SortExec"),
            "{plan}"
        );
    }
    // An order-sensitive function is never reversed.
    let sql = "SELECT linear_recurrence(value, 10) OVER (ORDER BY value DESC ROWS 1 PRECEDING) FROM range(3) ORDER BY value";
    assert_eq!(
        cells(&run(&ctx, sql).await).concat(),
        ["10.0", "21.0", "2.0"]
    );
}

#[tokio::test]
async fn prepared_statements_run_here_too() {
    let ctx = with_table().await;
    run(&ctx, "PREPARE p(DOUBLE) AS SELECT sum(x * $1) OVER (ORDER BY i ROWS 1 PRECEDING), product(x) OVER (ROWS 1 PRECEDING) FROM t WHERE i BETWEEN 1 AND $1 ORDER BY i").await;
    assert_eq!(
        cells(&run(&ctx, "EXECUTE p(2)").await),
        [["14.0", "7.0"], ["20.0", "21.0"]]
    );
}

#[tokio::test]
async fn registering_keeps_the_session_and_is_harmless_twice() {
    let ctx = SessionContext::new();
    run(&ctx, "CREATE TABLE t (x DOUBLE) AS VALUES (2), (3)").await;
    run(&ctx, "SET datafusion.execution.batch_size = 5").await;
    let own = Arc::new(AggregateUDF::clone(&max_udaf()).with_aliases(["greatest_of"]));
    ctx.register_udaf(AggregateUDF::clone(&own));
    let id = ctx.session_id();
    windrow::register(&ctx).unwrap();
    run(&ctx, "SET windrow.chain = 'thurber'").await;
    let rules = ctx.state().physical_optimizers().len();
    windrow::register(&ctx).unwrap();

    let state = ctx.state();
    assert_eq!(
        (state.session_id(), state.config().batch_size()),
        (id.as_str(), 5)
    );
    assert_eq!(state.physical_optimizers().len(), rules);
    assert_eq!(
        state
            .config_options()
            .extensions
            .get::<windrow::Settings>()
            .unwrap()
            .chain,
        windrow::algorithms::ChainMethod::Thurber
    );
    assert_eq!(state.udaf("greatest_of").unwrap(), own);
    assert_eq!(
        cells(&run(&ctx, "SELECT product(x) OVER (ROWS 1 PRECEDING) FROM t").await).concat(),
        ["2.0", "6.0"]
    );
}

#[tokio::test]
async fn a_builder_takes_it_before_or_after_the_defaults() {
    let after = SessionStateBuilder::new()
        .with_default_features()
        .with_windrow()
        .with_windrow();
    for builder in [
        after,
        SessionStateBuilder::new()
            .with_windrow()
            .with_default_features(),
    ] {
        let ctx = SessionContext::from(builder.build());
        assert!(
            explain(
                &ctx,
                "SELECT product(value) OVER (ROWS 1 PRECEDING) FROM range(3)"
            )
            .await
            .contains("WindrowExec")
        );
        let error = try_run(&ctx, "SET windrow.algorithm = 'fast'")
            .await
            .unwrap_err();
        assert!(
            error
                .to_string()
                .contains("choose from auto, exponentiation")
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_shuffled_series_is_sorted_on_all_threads() {
    let ctx = session(8192, 3);
    run(
        &ctx,
        "CREATE TABLE t AS SELECT value * 7919 % 100003 - 50000 AS i FROM range(100003)",
    )
    .await;
    for (window, gap) in [
        ("ORDER BY i", 1),
        ("PARTITION BY (i + 60000) % 3 ORDER BY i DESC", -3),
    ] {
        let gaps =
            format!("SELECT i - first_value(i) OVER ({window} ROWS 1 PRECEDING) AS gap FROM t");
        let others = run(
            &ctx,
            &format!("SELECT count(*) FROM ({gaps}) WHERE gap <> {gap}"),
        )
        .await;
        assert_eq!(cells(&others), [[i32::abs(gap).to_string()]]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn keys_and_columns_of_any_type_are_sorted_as_stock_sorts_them() {
    let ctx = session(8192, 2);
    let columns = "i, nullif(i % 7, 3) AS k, 'the name of ' || (i % 300) AS name, [i, i % 5] AS list, \
        arrow_cast('n' || nullif(i % 90, 4), 'Dictionary(Int16, Utf8)') AS label, \
        arrow_cast(i % 9, 'Dictionary(Int8, Int64)') AS code, \
        arrow_cast('n' || (value / 400), 'Dictionary(Int16, Utf8)') AS block";
    let rows = "SELECT value, value * 7919 % 66029 AS i FROM range(66029)";
    run(
        &ctx,
        &format!("CREATE TABLE t AS SELECT {columns} FROM ({rows})"),
    )
    .await;
    for (column, window) in [
        ("list", "PARTITION BY name ORDER BY k DESC, i"),
        ("block", "PARTITION BY label ORDER BY name, i DESC"),
        ("label", "PARTITION BY k ORDER BY nullif(i, 9) NULLS FIRST"),
        ("code", "ORDER BY label DESC, i"),
    ] {
        let before = format!("first_value(i) OVER ({window} ROWS 1 PRECEDING)");
        as_stock(
            &ctx,
            &format!("SELECT i, {column}, {before} FROM t ORDER BY i"),
        )
        .await;
    }
}
