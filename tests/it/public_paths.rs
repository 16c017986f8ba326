//! What has been released keeps working: Rust paths, cargo features, SQL names, settings and flags.
//!
//! These lists are written out, so that a name which the crate loses fails here. Add to them with
//! each release, and remove nothing.

mod items;
mod traits;

use std::process::Command;

use datafusion::execution::FunctionRegistry;

use crate::common::{cells, path, run, session};

/// Each SQL function, and the names of its arguments.
const FUNCTIONS: &[(&str, &str)] = &[
    ("fill_forward", "x scale shift"),
    ("scaled_lag", "x scale"),
    ("product", "x"),
    ("linear_recurrence", "x scale initial"),
    ("cusum", "x drift"),
    ("clamped_sum", "x low high"),
    ("segmented_sum", "x reset"),
    ("weighted_avg", "x weight"),
    ("skewness", "x"),
    ("kurtosis", "x"),
    ("ewma", "x alpha adjust"),
    ("ewm_var", "x alpha"),
    ("ewm_stddev", "x alpha"),
    ("decayed_sum", "x time half_life"),
    ("decayed_avg", "x time half_life"),
    ("scaled_max", "x scale"),
    ("scaled_min", "x scale"),
    ("max_prefix_sum", "x"),
    ("min_prefix_sum", "x"),
    ("max_subarray_sum", "x"),
    ("max_drawdown", "x"),
    ("max_drawdown_ratio", "x"),
    ("arg_max", "value key"),
    ("arg_max_last", "value key"),
    ("arg_max_all", "value key"),
    ("max_count", "x"),
    ("arg_min", "value key"),
    ("arg_min_last", "value key"),
    ("arg_min_all", "value key"),
    ("min_count", "x"),
    ("distinct_values", "x"),
    ("histogram", "x"),
    ("run_length", "flag"),
    ("longest_run", "flag"),
    ("state_machine", "next start"),
    ("continued_fraction", "x"),
    ("linear_fractional", "a b c d initial"),
    ("matrix_product", "m"),
    ("hmm_filter", "likelihood transition prior"),
    (
        "kalman_filter",
        "y process_var noise_var prior_mean prior_var transition observation",
    ),
];

/// Each setting, and the values that it takes. The first is its default.
const SETTINGS: &[(&str, &str)] = &[
    ("enabled", "true false"),
    (
        "algorithm",
        "auto exponentiation two_stacks dew daba daba_lite slick_deque naive",
    ),
    ("chain", "auto binary brauer thurber optimal"),
    ("keep_source_order", "false true"),
    ("shuffle", "false true"),
    ("remember_order", "true false"),
];

#[test]
fn cargo_features() {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1"]);
    let output = cargo.current_dir(path("")).output().unwrap();
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let mut packages = metadata["packages"].as_array().unwrap().iter();
    let features = &packages
        .find(|package| package["name"] == "windrow")
        .unwrap()["features"];
    let turns_on = |feature: &str, other: &str| {
        let list = features[feature].as_array().expect(feature);
        list.contains(&other.into())
    };
    assert!(turns_on("default", "datafusion") && turns_on("default", "cli"));
    assert!(turns_on("cli", "datafusion") && turns_on("distributed", "datafusion"));
    assert!(turns_on("datafusion", "dep:datafusion"));
}

#[test]
fn sql_functions_and_their_arguments() {
    let ctx = windrow::context();
    for (name, arguments) in FUNCTIONS {
        let mut signatures = vec![ctx.udwf(name).unwrap().signature().clone()];
        if *name != "scaled_lag" {
            signatures.push(ctx.udaf(name).unwrap().signature().clone());
        }
        for signature in signatures {
            let names = signature.parameter_names.expect(name);
            let released: Vec<_> = arguments.split(' ').map(String::from).collect();
            assert!(names.starts_with(&released), "{name} takes {names:?}");
        }
    }
}

#[tokio::test]
async fn recurrences_in_sql_and_their_arguments() {
    let ctx = session(8192, 1);
    run(
        &ctx,
        "CREATE TABLE t (k INT, x BIGINT) AS VALUES (0, 1), (0, 2), (0, 4)",
    )
    .await;
    let create = "CREATE FUNCTION total(x BIGINT) RETURNS BIGINT LANGUAGE recurrence
                  AS $$ step => prev + x, initial => 0 $$";
    run(&ctx, create).await;
    let recurrence =
        |arguments| format!("SELECT r FROM WINDOWED_RECURRENCE(t, {arguments}, output => 'r')");
    for (query, expected) in [
        ("SELECT total(x) OVER (ORDER BY x) FROM t".to_owned(), "1 3 7"),
        (
            recurrence("partition_by => k, order_by => x, descending => true, preceding => 0, following => 1,
                        step => prev + x, initial => 0, finish => 10 * state, min_rows => 2"),
            "NULL 30 60",
        ),
        (
            recurrence("order_by => x, frame => 'ROWS CURRENT ROW', lift => x, compose => new + old,
                        apply => f + prev, initial => x, origin => 100, check => false"),
            "101 3 6",
        ),
    ] {
        let rows = cells(&run(&ctx, &format!("{query} ORDER BY x")).await);
        assert_eq!(rows.concat().join(" "), expected, "{query}");
    }
}

#[tokio::test]
async fn settings_and_their_values() {
    let ctx = session(8192, 1);
    for (name, values) in SETTINGS {
        for (index, value) in values.split(' ').enumerate() {
            if index > 0 {
                run(&ctx, &format!("SET windrow.{name} = '{value}'")).await;
            }
            let shown = cells(&run(&ctx, &format!("SHOW windrow.{name}")).await);
            assert_eq!(shown[0][1], value, "{name}");
        }
    }
}

#[test]
fn the_shells_flags() {
    let has = |arguments: &[&str], words: &str| {
        let mut shell = Command::new(env!("CARGO_BIN_EXE_windrow"));
        let help = String::from_utf8(shell.args(arguments).output().unwrap().stdout).unwrap();
        for word in words.split_whitespace() {
            assert!(
                help.split([' ', ',', '\n']).any(|found| found == word),
                "no {word} in:\n{help}"
            );
        }
    };
    has(
        &["--help"],
        "-c --command -f --file --format --max-rows --timing --threads --memory-limit --keep-going",
    );
    if cfg!(feature = "distributed") {
        has(&["--help"], "--workers --token-file worker");
        has(
            &["worker", "--help"],
            "--listen --token-file --threads --memory-limit",
        );
    }
}
