//! What a plan claims of its order and its constants is proved, or else checked.

use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::metadata::SortingColumn;
use datafusion::parquet::file::properties::WriterProperties;
use datafusion::prelude::SessionContext;

use crate::common::{cells, explain, run, session, try_run};

/// Writes row groups of the columns `t` and `k`, each said to be sorted by `sorted_by`.
fn write(file: &Path, groups: &[[ArrayRef; 2]], sorted_by: &[i32]) {
    let sorting = sorted_by.iter().map(|&column_idx| SortingColumn {
        column_idx,
        descending: false,
        nulls_first: false,
    });
    let properties = WriterProperties::builder().set_sorting_columns(Some(sorting.collect()));
    let batch = |[t, k]: &[ArrayRef; 2]| {
        RecordBatch::try_from_iter_with_nullable([("t", t.clone(), true), ("k", k.clone(), true)])
            .unwrap()
    };
    let (file, schema) = (
        std::fs::File::create(file).unwrap(),
        batch(&groups[0]).schema(),
    );
    let mut writer = ArrowWriter::try_new(file, schema, Some(properties.build())).unwrap();
    for group in groups {
        writer.write(&batch(group)).unwrap();
        writer.flush().unwrap();
    }
    writer.close().unwrap();
}

/// `-1` stands for NULL.
fn integers(values: &[i64]) -> ArrayRef {
    let values = values.iter().map(|&value| (value != -1).then_some(value));
    Arc::new(Int64Array::from_iter(values))
}

fn group(t: &[i64], k: &[i64]) -> [ArrayRef; 2] {
    [integers(t), integers(k)]
}

async fn column(ctx: &SessionContext, sql: &str) -> String {
    cells(&run(ctx, sql).await).concat().join(" ")
}

/// The values of `t`, in the order that Windrow's operator, DataFusion's and a sort find them.
async fn orders(ctx: &SessionContext, from: &str, order: &str) -> [String; 3] {
    let by = |call| {
        format!(
            "SELECT t FROM {from} ORDER BY {call} OVER (ORDER BY {order} ROWS UNBOUNDED PRECEDING) + random() * 0"
        )
    };
    [
        column(ctx, &by("count(*)")).await,
        column(ctx, &by("row_number()")).await,
        column(ctx, &format!("SELECT t FROM {from} ORDER BY {order}")).await,
    ]
}

async fn with_files(folder: &Path, threads: usize, options: &str) -> SessionContext {
    let ctx = session(2, threads);
    let folder = folder.display();
    let table = format!("CREATE EXTERNAL TABLE p STORED AS PARQUET {options} LOCATION '{folder}/'");
    run(&ctx, &table).await;
    ctx
}

#[tokio::test(flavor = "multi_thread")]
async fn row_groups_that_are_sorted_one_by_one_are_not_taken_for_a_sorted_file() {
    let floats = |t: &[f64]| [Arc::new(Float64Array::from(t.to_vec())), integers(&[0, 0])];
    let cases = [
        (
            vec![group(&[1, 3], &[0, 0]), group(&[2, 4], &[0, 0])],
            &[0][..],
            "t",
            "1 2 3 4",
        ),
        (
            vec![group(&[1, -1], &[0, 0]), group(&[2, 4], &[0, 0])],
            &[0],
            "t",
            "1 2 4 NULL",
        ),
        (
            vec![group(&[9, 5], &[0, 1]), group(&[2, 1], &[1, 2])],
            &[1, 0],
            "k, t",
            "9 2 5 1",
        ),
        (
            vec![floats(&[1.0, f64::NAN]), floats(&[2.0, 3.0])],
            &[0],
            "t",
            "1.0 2.0 3.0 NaN",
        ),
    ];
    for (groups, sorted_by, order, expected) in cases {
        let folder = tempfile::tempdir().unwrap();
        write(&folder.path().join("a.parquet"), &groups, sorted_by);
        for threads in [1, 3] {
            let ctx = with_files(folder.path(), threads, "").await;
            assert_eq!(orders(&ctx, "p", order).await, [expected; 3]);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn sorted_files_with_null_keys_are_not_taken_for_a_sorted_table() {
    let folder = tempfile::tempdir().unwrap();
    write(
        &folder.path().join("a.parquet"),
        &[group(&[1, 2, -1], &[0; 3])],
        &[0],
    );
    write(
        &folder.path().join("b.parquet"),
        &[group(&[3, 4], &[0; 2])],
        &[0],
    );
    for (threads, options) in [(1, ""), (2, ""), (1, "WITH ORDER (t)")] {
        let ctx = with_files(folder.path(), threads, options).await;
        assert_eq!(orders(&ctx, "p", "t").await, ["1 2 3 4 NULL"; 3]);
    }
}

#[tokio::test]
async fn an_order_that_statistics_prove_is_used() {
    let folder = tempfile::tempdir().unwrap();
    let groups = [
        group(&[1, 2], &[0; 2]),
        group(&[2, 5], &[0; 2]),
        group(&[6, -1], &[0; 2]),
    ];
    write(&folder.path().join("a.parquet"), &groups, &[0]);
    let ctx = with_files(folder.path(), 1, "").await;
    let plan = explain(&ctx, "SELECT sum(k) OVER (ORDER BY t) FROM p ORDER BY t").await;
    assert!(
        plan.contains("input=sorted") && !plan.contains("SortExec"),
        "{plan}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_false_declaration_is_an_error_that_names_the_key() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("a.csv");
    // With batches of two rows, `t` falls between two batches, and `u` within one.
    std::fs::write(&file, "t,u,k\n1,1,a\n7,2,b\n5,4,a\n8,3,b\n").unwrap();
    for (declared, window, message) in [
        (
            "t",
            "ORDER BY t",
            "by t ASC NULLS LAST, but is out of order: 5 comes after 7",
        ),
        ("u", "ORDER BY u RANGE 1 PRECEDING", "3 comes after 4"),
        ("u", "ORDER BY u DESC ROWS 1 PRECEDING", "by u ASC"),
        (
            "k, u",
            "PARTITION BY k ORDER BY u",
            "by k ASC NULLS LAST, but is out of order: a comes after b",
        ),
    ] {
        let ctx = session(2, 1);
        let file = file.display();
        let table = format!(
            "CREATE EXTERNAL TABLE c STORED AS CSV WITH ORDER ({declared}) LOCATION '{file}'"
        );
        run(&ctx, &table).await;
        for call in ["sum(t)", "lag(t)"] {
            let sql = format!("SELECT {call} OVER ({window}) FROM c");
            let error = try_run(&ctx, &sql).await.unwrap_err().to_string();
            assert!(error.contains(message), "{sql}\n{error}");
        }
    }
}

async fn with_table(threads: usize) -> SessionContext {
    let ctx = session(2, threads);
    run(
        &ctx,
        "CREATE TABLE n AS SELECT value AS t, value % 2 AS k FROM range(6)",
    )
    .await;
    ctx
}

#[tokio::test(flavor = "multi_thread")]
async fn a_constant_does_not_outlive_the_nulls_of_an_outer_join_or_a_rollup() {
    for threads in [1, 3] {
        for hash in [true, false] {
            let ctx = with_table(threads).await;
            run(
                &ctx,
                &format!("SET datafusion.optimizer.prefer_hash_join = {hash}"),
            )
            .await;
            let odd = "(SELECT * FROM n WHERE k = 1) b";
            for join in [
                format!("n a LEFT JOIN {odd} ON a.t = b.t"),
                format!("{odd} RIGHT JOIN n a ON a.t = b.t"),
                format!("n a FULL JOIN {odd} ON a.t = b.t"),
                format!("n a LEFT JOIN {odd} ON a.t <= b.t AND a.t >= b.t"),
            ] {
                let from = format!("(SELECT a.t, b.k FROM {join})");
                assert_eq!(
                    orders(&ctx, &from, "k, t").await,
                    ["1 3 5 0 2 4"; 3],
                    "{join}"
                );
                let sizes = format!("SELECT DISTINCT count(*) OVER (PARTITION BY k) FROM {from}");
                assert_eq!(column(&ctx, &sizes).await, "3", "{join}");
            }
        }
        let ctx = with_table(threads).await;
        let from = "(SELECT k, t FROM n WHERE k = 1 GROUP BY t, ROLLUP (k))";
        assert_eq!(orders(&ctx, from, "k, t").await, ["1 3 5 1 3 5"; 3]);
    }
}

#[tokio::test]
async fn a_join_of_sorted_inputs_is_not_sorted_by_both() {
    for hash in [true, false] {
        let ctx = session(100, 1);
        run(
            &ctx,
            &format!("SET datafusion.optimizer.prefer_hash_join = {hash}"),
        )
        .await;
        let left = "(SELECT value AS t FROM range(2) ORDER BY 1 LIMIT 9) a";
        let right = "(SELECT value / 2 AS k FROM range(4) ORDER BY 1 LIMIT 9) b";
        let from = format!("(SELECT t, k FROM {left} JOIN {right} ON t / 9 = k / 9)");
        assert_eq!(orders(&ctx, &from, "k, t").await, ["0 0 1 1 0 0 1 1"; 3]);
    }
}

#[tokio::test]
async fn a_filter_is_not_pushed_onto_a_column_of_the_same_name() {
    let ctx = session(100, 1);
    for sql in [
        "CREATE TABLE a (id BIGINT, x BIGINT) AS VALUES (1, 10)",
        "CREATE TABLE b (id BIGINT, x BIGINT) AS VALUES (1, 3), (2, 4)",
    ] {
        run(&ctx, sql).await;
    }
    for b in [
        "SELECT * FROM b ORDER BY id",
        "SELECT * FROM b WHERE x > 0",
        "SELECT id, sum(x) OVER (ROWS 0 PRECEDING) AS x FROM (SELECT * FROM b ORDER BY id)",
    ] {
        let joined = format!(
            "SELECT b.id, coalesce(a.x, 0) - b.x AS d FROM a RIGHT JOIN ({b}) b ON a.id = b.id"
        );
        assert_eq!(
            column(&ctx, &format!("SELECT d FROM ({joined}) WHERE d > 0")).await,
            "7",
            "{b}"
        );
    }
}

#[tokio::test]
async fn a_subquery_is_sorted_only_where_its_order_can_be_seen() {
    let ctx = with_table(1).await;
    let sorted = "(SELECT * FROM n ORDER BY t DESC)";
    for (sql, sorts) in [
        (format!("SELECT sum(t) FROM {sorted}"), 0),
        (format!("SELECT DISTINCT k FROM {sorted}"), 0),
        (
            format!("SELECT a.t FROM n a JOIN {sorted} b ON a.t = b.k"),
            0,
        ),
        (
            format!("SELECT t FROM n WHERE t IN (SELECT k FROM {sorted})"),
            0,
        ),
        (format!("SELECT * FROM {sorted} ORDER BY k"), 1),
        (
            format!("SELECT sum(t) FROM (SELECT * FROM {sorted} LIMIT 2)"),
            1,
        ),
        (
            format!("SELECT max(y) FROM (SELECT lag(t) OVER () AS y FROM {sorted})"),
            1,
        ),
    ] {
        let plan = ctx
            .sql(&sql)
            .await
            .unwrap()
            .into_optimized_plan()
            .unwrap()
            .to_string();
        assert_eq!(plan.matches("Sort:").count(), sorts, "{sql}\n{plan}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_subquery_sorts_by_its_own_result_column() {
    let ctx = session(8192, 2);
    run(
        &ctx,
        "CREATE TABLE n AS SELECT 9 - value AS id FROM range(10)",
    )
    .await;
    for outer in ["a", "o"] {
        let sql = format!(
            "SELECT id FROM n {outer} WHERE id = (SELECT max(id) FROM
               (SELECT a.id FROM n a JOIN n b ON a.id = b.id ORDER BY id LIMIT 3))"
        );
        assert_eq!(cells(&run(&ctx, &sql).await), [["2"]], "{sql}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn casts_of_views_at_the_output_keep_the_order() {
    let ctx = session(3, 2);
    run(
        &ctx,
        "SET datafusion.optimizer.expand_views_at_output = true",
    )
    .await;
    let sql =
        "SELECT value, arrow_cast(value, 'Utf8View') FROM range(50) ORDER BY value % 7, value";
    let mut expected = Vec::from_iter(0..50);
    expected.sort_by_key(|value| value % 7);
    let found = cells(&run(&ctx, sql).await).into_iter();
    assert_eq!(
        Vec::from_iter(found.map(|row| row[0].parse::<i32>().unwrap())),
        expected
    );
}
