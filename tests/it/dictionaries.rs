//! A NULL among the values of a dictionary is NULL, by every way into a window.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, DictionaryArray, Int32Array, RecordBatch, StringArray};
use datafusion::prelude::SessionContext;
use windrow::{Function, Recurrence};

use crate::common::{cells, run, session};

/// Joins the texts of a frame, with `?` for NULL.
struct Joined;

impl Recurrence for Joined {
    type Row = Option<String>;
    type Step = String;
    type State = String;

    fn lift(&self, text: Option<String>) -> String {
        text.unwrap_or("?".to_owned())
    }

    fn compose(&self, new: &String, old: &String) -> String {
        old.clone() + new
    }

    fn apply(&self, step: &String, prev: &String) -> String {
        self.compose(step, prev)
    }
}

/// Adds the table `t`, whose column `d` is `a`, NULL, `b`, NULL; and the function `joined`.
fn prepared(ctx: SessionContext) -> SessionContext {
    let values = StringArray::from(vec![Some("a"), None, Some("b")]);
    let keys = Int32Array::from(vec![Some(0), Some(1), Some(2), None]);
    let columns: [(_, ArrayRef); 2] = [
        ("i", Arc::new(Int32Array::from_iter_values(0..4))),
        ("d", Arc::new(DictionaryArray::new(keys, Arc::new(values)))),
    ];
    ctx.register_batch("t", RecordBatch::try_from_iter(columns).unwrap())
        .unwrap();
    Function::new("joined", &["text"], Joined, String::new())
        .unwrap()
        .register(&ctx);
    ctx
}

async fn column(ctx: &SessionContext, sql: &str) -> String {
    cells(&run(ctx, sql).await).concat().join(" ")
}

#[tokio::test]
async fn in_every_kind_of_function() {
    let ctx = prepared(session(8192, 1));
    run(
        &ctx,
        "CREATE FUNCTION marked(s VARCHAR) LANGUAGE recurrence AS $$ step => prev || coalesce(s, '?'), initial => '' $$",
    )
    .await;
    for (call, expected) in [
        ("joined(d)", "a a? ?b b?"),
        ("marked(d)", "a a? ?b b?"),
        ("string_agg(d, ',')", "a a b b"),
        ("string_agg(d, ','::VARCHAR)", "a a b b"),
        ("min(d)", "a a b b"),
        ("min(d::VARCHAR)", "a a b b"),
        ("count(TRY_CAST(d AS VARCHAR))", "1 1 1 1"),
        ("count(DISTINCT d)", "1 1 1 1"),
        (
            "count(arrow_cast(arrow_cast(d, 'Dictionary(Int32, Binary)'), 'BinaryView'))",
            "1 1 1 1",
        ),
        ("fill_forward(d)", "a a b b"),
        ("fill_forward(d::VARCHAR)", "a a b b"),
        ("arg_min(i, d)", "0 0 2 2"),
        ("distinct_values(d)", "[a] [a] [b] [b]"),
    ] {
        let sql = format!("SELECT {call} OVER (ORDER BY i ROWS 1 PRECEDING) FROM t ORDER BY i");
        assert_eq!(column(&ctx, &sql).await, expected, "{call}");
    }
    let keyed = "SELECT count(*) OVER (PARTITION BY d::VARCHAR) FROM t ORDER BY i";
    assert_eq!(column(&ctx, keyed).await, "1 2 1 2");
    assert_eq!(
        column(&ctx, "SELECT marked(d ORDER BY i) FROM t").await,
        "a?b?"
    );
    for value in ["d", "d::VARCHAR", "s['d']::VARCHAR"] {
        let sql = format!(
            "SELECT result FROM WINDOWED_RECURRENCE((SELECT *, {{d: d}} AS s FROM t), order_by => i, \
             preceding => 1, step => prev || coalesce({value}, '?'), initial => ''::VARCHAR) ORDER BY i"
        );
        assert_eq!(column(&ctx, &sql).await, "a a? ?b b?", "{value}");
    }
}

#[tokio::test]
async fn in_a_session_without_the_rules() {
    let sql = "SELECT joined(d) OVER (ORDER BY i ROWS 1 PRECEDING) FROM t ORDER BY i";
    assert_eq!(
        column(&prepared(SessionContext::new()), sql).await,
        "a a? ?b b?"
    );
}
