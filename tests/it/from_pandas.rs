//! The spellings on the page for users of pandas, Polars and DuckDB give the results beside them.

use crate::common::{doubles, path, run, session};

#[tokio::test(flavor = "multi_thread")]
async fn spellings_give_their_results() {
    let page = std::fs::read_to_string(path("docs/from-pandas.md")).unwrap();
    let (table, _) = page
        .split_once("```sql\n")
        .unwrap()
        .1
        .split_once(';')
        .unwrap();
    let (ctx, mut checked) = (session(8192, 2), 0);
    run(&ctx, table).await;
    for task in page.split("| Tool | Spelling |").skip(1) {
        let cell = |label: &str| {
            let (_, rest) = task.split_once(&format!("{label} | ")).unwrap();
            rest.split_once(" |\n").unwrap().0.trim_matches('`')
        };
        let sql = format!(
            "SELECT {} FROM t WINDOW w AS (ORDER BY i ROWS 2 PRECEDING) ORDER BY i",
            cell("Windrow")
        );
        let results = windrow::sql(&ctx, &sql)
            .await
            .unwrap()
            .collect()
            .await
            .unwrap();
        let shown = |value: Option<f64>| match value {
            Some(value) => format!("{value:.2}").parse::<f64>().unwrap().to_string(),
            None => "NULL".to_owned(),
        };
        let values = Vec::from_iter(doubles(&results, 0).into_iter().map(shown));
        assert_eq!(values.join(", "), cell("Result"), "{sql}");
        checked += 1;
    }
    assert!(checked > 20);
}
