//! CASE beside a window, which Windrow may evaluate without branches, has DataFusion's values.

use datafusion::prelude::SessionContext;

use crate::common::{cells, explain, run, session};

const TABLE: &str = "(SELECT value AS i, nullif(value * value % 7, 4) - 1 AS n,
    CASE value % 11 WHEN 0 THEN NULL WHEN 1 THEN 'NaN'::DOUBLE WHEN 2 THEN -0.0 ELSE sin(value) END AS x
    FROM range(500) ORDER BY i LIMIT 490 OFFSET 3)";

#[tokio::test(flavor = "multi_thread")]
async fn in_arguments_and_in_projections() {
    for (case, is_eager) in [
        ("CASE WHEN x < 0 THEN 0 ELSE x END", true),
        ("CASE WHEN x >= 0 THEN -x / n END", true),
        (
            "CASE WHEN n > 0 THEN 1 WHEN x > 0.5 OR n IS NULL THEN n * 2 ELSE i END",
            true,
        ),
        (
            "CASE WHEN n = 1 THEN CASE WHEN x > 0 THEN x ELSE 7 END ELSE n END",
            true,
        ),
        ("CASE WHEN n <> 0 THEN i / n ELSE -1 END", false),
        ("CASE WHEN n = 0 THEN 0 WHEN i % n = 1 THEN 1 END", false),
    ] {
        let stock = format!("SELECT {case} AS a, {case} AS b FROM {TABLE} ORDER BY i");
        let expected = cells(&run(&SessionContext::new(), &stock).await);
        let sql = format!(
            "SELECT {case} AS above, y FROM (SELECT *, lag({case}, 0) OVER (ORDER BY i) AS y FROM {TABLE}) ORDER BY i"
        );
        for batch_size in [7, 130] {
            let ctx = session(batch_size, 2);
            assert_eq!(cells(&run(&ctx, &sql).await), expected, "{case}");
            let plan = explain(&ctx, &sql).await;
            assert_eq!(plan.contains("windrow_if"), is_eager, "{plan}");
        }
    }
}
