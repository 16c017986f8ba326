//! Large definitions run, and larger ones are refused by name. A blow-up would never finish.

use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};

use crate::common::{cells, explain, run, session, try_run};

fn query(definition: &str) -> String {
    format!(
        "SELECT result FROM WINDOWED_RECURRENCE((SELECT value AS x FROM generate_series(1, 3)), order_by => x, preceding => 1, {definition}) ORDER BY x"
    )
}

fn nest(levels: usize, level: impl Fn(usize, String) -> String) -> String {
    (0..levels).fold("prev".to_owned(), |inner, index| level(index, inner))
}

#[tokio::test]
async fn deep_and_wide_steps_are_derived() {
    let ctx = session(8192, 1);
    run(&ctx, "SET datafusion.sql_parser.recursion_limit = 1000").await;
    let cases = (0..150)
        .map(|_| "CASE WHEN x < 0 THEN prev ELSE 0 END")
        .collect::<Vec<_>>()
        .join(" + ");
    let whens: String = (10..400)
        .map(|index| format!("WHEN x = {index} THEN prev + {index} / x "))
        .collect();
    for step in [
        nest(60, |index, inner| {
            format!("CASE WHEN x = {index} + 9 THEN prev + 5 / x ELSE 1 * {inner} END")
        }),
        nest(40, |index, inner| {
            format!("greatest(0, CASE WHEN x < {index} + 9 THEN {inner} ELSE 0 END)")
        }),
        nest(60, |_, inner| format!("coalesce(nullif(x, x), {inner})")),
        format!("{cases} + prev"),
        format!("CASE {whens} ELSE prev END"),
    ] {
        let sql = query(&format!("step => x + {step}, initial => 0"));
        assert!(!explain(&ctx, &sql).await.contains("derived=none"));
        assert_eq!(cells(&run(&ctx, &sql).await).concat(), ["1", "3", "5"]);
    }
}

#[tokio::test]
async fn larger_ones_are_refused() {
    let ctx = session(8192, 1);
    let fields: Vec<_> = (0..65).map(|field| format!("f{field}: x")).collect();
    let function =
        |body| format!("CREATE FUNCTION g(x DOUBLE) LANGUAGE recurrence AS $$ step => {body} $$");
    for (sql, limit) in [
        (
            query(&format!("step => prev{}", " + x".repeat(200))),
            "200 levels",
        ),
        (
            query(&format!("step => greatest(prev{})", ", x".repeat(5000))),
            "5000 operators",
        ),
        (
            query(&format!(
                "step => {}",
                nest(20, |_, inner| format!("coalesce({inner}, x)"))
            )),
            "5000 operators",
        ),
        (
            query(&format!("step => {{{}}}", fields.join(", "))),
            "limit is 64",
        ),
        (
            function(format!("prev{}", " + x".repeat(100_000))),
            "limit is 20000",
        ),
        (
            function(format!("prev{}", " + x".repeat(9_000))),
            "200 levels",
        ),
    ] {
        let error = try_run(&ctx, &sql).await.unwrap_err().to_string();
        assert!(error.contains(limit), "{error}");
    }
}

#[tokio::test]
async fn growing_values_count_against_the_memory_limit() {
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_limit(4 << 20, 1.0)
        .build()
        .unwrap();
    let ctx = SessionContext::new_with_config_rt(
        SessionConfig::new().with_target_partitions(1),
        Arc::new(runtime),
    );
    windrow::register(&ctx).unwrap();
    for definition in [
        "lift => [value], compose => old || new",
        "step => prev || prev, initial => 'a'",
    ] {
        let sql =
            format!("SELECT * FROM WINDOWED_RECURRENCE(generate_series(1, 20000), {definition})");
        let error = try_run(&ctx, &sql).await.unwrap_err().to_string();
        assert!(error.contains("Resources exhausted"), "{error}");
    }
    assert_eq!(ctx.runtime_env().memory_pool.reserved(), 0);
}
