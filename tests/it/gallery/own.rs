//! The Rust side: combinators, functions of one's own, and expression builders.

use datafusion::assert_batches_eq;
use datafusion::logical_expr::{Expr, ExprFunctionExt};
use datafusion::prelude::{SessionContext, col, lit, make_array};
use windrow::Recurrence;
use windrow::algebra::combinators::{Conjugated, Merging, SideBySide};
use windrow::functions::{self as f, Function};
use windrow::recurrences::Plus;

use super::{numbers, query};

const TABLE: &str = "(VALUES (1, 'a', 3, true), (2, NULL, 4, NULL), (3, 'c', NULL, false), (4, 'd', 12, true)) AS t(i, s, x, b)";

fn concat() -> impl Recurrence<Row = String, Step = String, State = String> {
    Merging::new(|new: &String, old: &String| format!("{old}{new}"))
}

#[tokio::test]
async fn own_functions_take_and_return_each_type() {
    each_type(windrow::context()).await;
    each_type(SessionContext::new()).await;
}

async fn each_type(ctx: SessionContext) {
    let latest = Merging::new(|new: &Option<bool>, _: &Option<bool>| *new);
    let norm = Conjugated::new(Merging::new(Plus), |root: &f64| root * root, f64::sqrt);
    for function in [
        Function::new("joined", &["s"], concat(), ">".to_owned()),
        Function::new(
            "pair",
            &["s", "b"],
            SideBySide(concat(), latest),
            (String::new(), None),
        ),
        Function::new("norm", &["square"], norm, 0.0),
        Function::with_finish("positive", &["x"], Merging::new(Plus), 0i64, |&sum| {
            (sum > 0).then_some(sum)
        }),
    ] {
        function.unwrap().register(&ctx);
    }
    let sql = format!(
        "SELECT joined(s) OVER w AS j, pair(b => b, s => s) OVER w AS p, norm(x * x) OVER w AS n, positive(x) OVER w AS x \
         FROM {TABLE} WINDOW w AS (ORDER BY i ROWS BETWEEN 3 PRECEDING AND 1 PRECEDING) ORDER BY i"
    );
    assert_batches_eq!(
        [
            "+-----+---------------------+-----+---+",
            "| j   | p                   | n   | x |",
            "+-----+---------------------+-----+---+",
            "| >   | {c0: , c1: }        | 0.0 |   |",
            "| >a  | {c0: a, c1: true}   | 3.0 | 3 |",
            "| >a  | {c0: a, c1: true}   | 5.0 | 7 |",
            "| >ac | {c0: ac, c1: false} | 5.0 | 7 |",
            "+-----+---------------------+-----+---+",
        ],
        &[query(&ctx, &sql).await]
    );
}

#[test]
fn each_argument_needs_a_name_of_its_own() {
    for names in [&["a"][..], &["a", "a"], &["a", "b", "c"]] {
        let error = Function::new(
            "two",
            names,
            SideBySide(concat(), concat()),
            Default::default(),
        )
        .unwrap_err();
        assert!(
            error
                .to_string()
                .contains("two needs 2 distinct parameter names"),
            "{error}"
        );
    }
}

#[test]
fn the_list_is_shared() {
    assert_eq!(f::all(), f::all());
}

#[tokio::test]
async fn builders_call_what_sql_calls() {
    let (x, i, b, half) = (|| col("x"), || col("i"), || col("b"), || lit(0.5));
    let list = |item: Expr| make_array(vec![item]);
    let calls = [
        (f::product(x()), "product(x)"),
        (f::quantile_disc(x(), half()), "quantile_disc(x, 0.5)"),
        (
            f::quantile_cont_list(x(), list(half())),
            "quantile_cont(x, [0.5])",
        ),
        (f::mad(x()), "mad(x)"),
        (f::mode(x()), "mode(x)"),
        (f::entropy(x()), "entropy(x)"),
        (f::sem(x()), "sem(x)"),
        (f::wma(x()), "wma(x)"),
        (f::time_weighted_avg(x(), i()), "time_weighted_avg(x, i)"),
        (f::ewm_cov(x(), i(), half()), "ewm_cov(x, i, 0.5)"),
        (f::ewm_corr(x(), i(), half()), "ewm_corr(x, i, 0.5)"),
        (f::ols(x(), list(i())), "ols(x, [i])"),
        (f::rsi(x(), lit(1)), "rsi(x, 1)"),
        (f::atr(x(), i(), half(), lit(1)), "atr(x, i, 0.5, 1)"),
        (f::fill(x(), i()), "fill(x)"),
        (
            f::frame_rank(x().sort(false, true)),
            "frame_rank(x, true, true)",
        ),
        (
            f::frame_row_number(x().sort(true, false)),
            "frame_row_number(x)",
        ),
        (
            f::frame_percent_rank(x().sort(true, false)),
            "frame_percent_rank(x)",
        ),
        (
            f::frame_cume_dist(x().sort(true, false)),
            "frame_cume_dist(x)",
        ),
        (
            f::frame_ntile(x().sort(true, false), lit(2)),
            "frame_ntile(x, false, false, 2)",
        ),
        (
            f::linear_recurrence(x(), i(), Some(half())),
            "linear_recurrence(x, i, 0.5)",
        ),
        (f::scaled_lag(x(), i()), "scaled_lag(x, i)"),
        (f::fill_forward(x()), "fill_forward(x)"),
        (
            f::fill_forward_scaled(x(), i(), Some(half())),
            "fill_forward(x, i, 0.5)",
        ),
        (f::weighted_avg(x(), i()), "weighted_avg(x, i)"),
        (f::skewness(x()), "skewness(x)"),
        (f::kurtosis(i()), "kurtosis(i)"),
        (
            f::ewma(x(), half(), Some(lit(false))),
            "ewma(x, 0.5, false)",
        ),
        (f::ewm_var(x(), half()), "ewm_var(x, 0.5)"),
        (f::ewm_stddev(x(), half()), "ewm_stddev(x, 0.5)"),
        (f::decayed_sum(x(), i(), half()), "decayed_sum(x, i, 0.5)"),
        (f::decayed_avg(x(), i(), half()), "decayed_avg(x, i, 0.5)"),
        (f::scaled_max(x(), i()), "scaled_max(x, i)"),
        (f::scaled_min(x(), i()), "scaled_min(x, i)"),
        (f::max_prefix_sum(x()), "max_prefix_sum(x)"),
        (f::min_prefix_sum(x()), "min_prefix_sum(x)"),
        (f::max_subarray_sum(x()), "max_subarray_sum(x)"),
        (f::max_drawdown(-x()), "max_drawdown(-x)"),
        (
            f::max_drawdown_ratio(lit(20) - x()),
            "max_drawdown_ratio(20 - x)",
        ),
        (f::cusum(x(), Some(i())), "cusum(x, i)"),
        (f::clamped_sum(x(), i(), lit(9)), "clamped_sum(x, i, 9)"),
        (f::segmented_sum(x(), b()), "segmented_sum(x, b)"),
        (f::run_length(b()), "run_length(b)"),
        (f::longest_run(b()), "longest_run(b)"),
        (
            f::state_machine(make_array(vec![lit(2), lit(1)]), lit(1)),
            "state_machine([2, 1], 1)",
        ),
        (f::continued_fraction(x()), "continued_fraction(x)"),
        (
            f::linear_fractional(x(), i(), half(), lit(2), lit(3)),
            "linear_fractional(x, i, 0.5, 2, 3)",
        ),
        (f::matrix_product(list(list(i()))), "matrix_product([[i]])"),
        (
            f::hmm_filter(list(i()), list(list(lit(1))), list(lit(1))),
            "hmm_filter([i], [[1]], [1])",
        ),
        (
            f::kalman_filter(x(), i(), half(), lit(2), lit(3), Some([lit(4), lit(5)])),
            "kalman_filter(x, i, 0.5, 2, 3, 4, 5)",
        ),
    ];
    let ctx = windrow::context();
    for (expr, call) in calls {
        let expected = query(
            &ctx,
            &format!("SELECT {call} OVER (ORDER BY i) FROM {TABLE} ORDER BY i"),
        )
        .await;
        let order = vec![i().sort(true, false)];
        let expr = expr.order_by(order.clone()).build().unwrap().alias("y");
        let table = ctx.sql(&format!("SELECT * FROM {TABLE}")).await.unwrap();
        let batches = table
            .select(vec![expr, i()])
            .unwrap()
            .sort(order)
            .unwrap()
            .collect()
            .await
            .unwrap();
        let got: Vec<_> = batches
            .iter()
            .flat_map(|batch| numbers(batch.column(0)))
            .collect();
        assert_eq!(got, numbers(expected.column(0)), "{call}");
    }
}
