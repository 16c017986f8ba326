//! Files as tables in a program's own session. `shell/` tests the forms that a file can have.

use std::sync::{Arc, Mutex};

use datafusion::error::Result;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::DFParser;
use tempfile::TempDir;

use crate::common::{cells, run, session, try_run};

const PRICES: &str = "Day;Price;Spare\n13.02.2024;1,5;\n14.02.2024;2,5;\n15.02.2024;4;\n";

/// A session that reads files, and a folder for them, which is written `DIR` in SQL.
struct Fixture {
    ctx: SessionContext,
    folder: TempDir,
    notes: Arc<Mutex<Vec<String>>>,
}

impl Fixture {
    fn new(ctx: SessionContext) -> Self {
        let notes = Arc::<Mutex<Vec<String>>>::default();
        let sink = Arc::clone(&notes);
        windrow::files::register(&ctx, move |note| sink.lock().unwrap().push(note.into())).unwrap();
        let folder = TempDir::new().unwrap();
        let fixture = Self { ctx, folder, notes };
        fixture.write("prices.csv", PRICES);
        fixture
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    fn expand(&self, sql: &str) -> String {
        sql.replace("DIR", self.folder.path().to_str().unwrap())
    }

    /// All values of a result, through `SessionContext::sql`.
    async fn sql(&self, sql: &str) -> String {
        cells(&run(&self.ctx, &self.expand(sql)).await)
            .concat()
            .join(" ")
    }

    /// The same through `files::plan`.
    async fn planned(&self, sql: &str) -> Result<String> {
        let statement = DFParser::parse_sql(&self.expand(sql))?.pop_front().unwrap();
        let plan = windrow::files::plan(&self.ctx, statement).await?;
        let batches = self.ctx.execute_logical_plan(plan).await?.collect().await?;
        Ok(cells(&batches).concat().join(" "))
    }
}

// The runtime has one thread, on which a planner that waited for a task would hang.
#[tokio::test]
async fn a_session_reads_each_format() {
    let files = Fixture::new(session(8192, 2));
    let pairs = r#"SELECT sum(prices."Price") OVER (ORDER BY "Day" ROWS 1 PRECEDING) FROM 'DIR/prices.csv'"#;
    assert_eq!(files.sql(pairs).await, "1.5 4.0 6.5");
    for (target, format) in [
        ("1.parquet", "PARQUET"),
        ("1.json", "JSON"),
        ("1.arrow", "ARROW"),
    ] {
        let rows = "SELECT value AS x FROM range(5)";
        files
            .sql(&format!(
                "COPY ({rows}) TO 'DIR/{target}' STORED AS {format}"
            ))
            .await;
        let glob = target.replace('1', "*");
        assert_eq!(
            files.sql(&format!("SELECT sum(x) FROM 'DIR/{glob}'")).await,
            "10"
        );
    }
    files.write("array.json", r#"[{"x": 1}, {"x": 2}]"#);
    assert_eq!(files.sql("SELECT sum(x) FROM 'DIR/array.json'").await, "3");
    let as_text = r#"SELECT max(p."Price") FROM read_csv('DIR/prices.csv', all_text => true) p WHERE "Day" < '15'"#;
    assert_eq!(files.sql(as_text).await, "2,5");
    let recurrence = r#"SELECT result FROM WINDOWED_RECURRENCE('DIR/prices.csv', step => "Price" - prev, initial => 0.0)"#;
    assert_eq!(files.sql(recurrence).await, "1.5 1.0 3.0");
}

#[tokio::test]
async fn file_reading_needs_nothing_else_of_windrow_and_survives_its_registration() {
    let files = Fixture::new(SessionContext::new());
    let count = "SELECT count(*) FROM 'DIR/prices.csv'";
    assert_eq!(files.sql(count).await, "3");
    windrow::register(&files.ctx).unwrap();
    assert_eq!(files.sql(count).await, "3");
    assert_eq!(files.planned(count).await.unwrap(), "3");
}

#[tokio::test]
async fn a_session_reads_no_file_unless_it_is_asked_to() {
    let mut files = Fixture::new(SessionContext::new());
    files.ctx = windrow::context();
    let sql = "SELECT * FROM 'DIR/prices.csv'";
    let error = try_run(&files.ctx, &files.expand(sql)).await.unwrap_err();
    assert!(error.to_string().contains("not found"), "{error}");
    let error = files.planned(sql).await.unwrap_err();
    assert!(error.to_string().contains("files::register"), "{error}");
}

#[tokio::test]
async fn a_note_comes_once_for_each_version_of_a_file() {
    let files = Fixture::new(windrow::context());
    for (text, sum, notes) in [("1,2\n3,4\n", "4", 1), ("1,2\n3,4\n5,6\n", "9", 2)] {
        files.write("bare.csv", text);
        let sql = "SELECT sum(column_1) FROM 'DIR/bare.csv'";
        assert_eq!(files.sql(sql).await, sum);
        assert_eq!(files.planned(sql).await.unwrap(), sum);
        let found = files.notes.lock().unwrap();
        assert_eq!(found.len(), notes, "{found:?}");
        assert!(found[notes - 1].contains("the first row is read as data"));
    }
}

#[tokio::test]
async fn a_table_hides_a_file_and_errors_name_their_cause() {
    let files = Fixture::new(windrow::context());
    files
        .sql(r#"CREATE TABLE "DIR/prices.csv" AS VALUES (7)"#)
        .await;
    assert_eq!(files.sql("SELECT * FROM 'DIR/prices.csv'").await, "7");
    assert_eq!(
        files
            .planned("SELECT * FROM 'DIR/prices.csv'")
            .await
            .unwrap(),
        "7"
    );
    files.write("ragged.csv", "a,b\n1,2\n3,4\n5\n");
    for (source, words) in [
        ("'DIR/none.csv'", "none.csv' not found"),
        ("'DIR/ragged.csv'", "line 4 has 1 field"),
        (
            "read_csv('DIR/ragged.csv', colour => 1)",
            "no option colour",
        ),
    ] {
        let sql = files.expand(&format!("SELECT * FROM {source}"));
        let direct = try_run(&files.ctx, &sql).await.unwrap_err();
        for error in [direct, files.planned(&sql).await.unwrap_err()] {
            assert!(error.to_string().contains(words), "{error}");
        }
    }
}

#[tokio::test]
async fn a_planned_statement_is_read_as_the_shell_reads_it() {
    let files = Fixture::new(windrow::context());
    files.write("prices.tsv", "x\ty\n1\t2\n");
    for (sql, expected) in [
        (
            "SELECT sum(price), sum(spare) FROM 'DIR/prices.csv'",
            "8.0 NULL",
        ),
        ("DESCRIBE 'DIR/prices.tsv'", "x Int64 YES y Int64 YES"),
        ("FROM 'DIR/prices.tsv'", "1 2"),
        ("COPY 'DIR/prices.csv' TO 'DIR/copy.csv'", "3"),
        (
            "SELECT max(prices.price + y) FROM 'DIR/prices.csv', 'DIR/prices.tsv'",
            "6.0",
        ),
    ] {
        assert_eq!(files.planned(sql).await.unwrap(), expected, "{sql}");
    }
}
