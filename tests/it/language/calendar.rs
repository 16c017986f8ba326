//! Frames of days and months, against asking the calendar for each row.

use crate::common::{cells, run, session};

#[tokio::test(flavor = "multi_thread")]
async fn bounds_follow_every_change_of_clocks_and_end_of_month() {
    let ctx = session(8192, 1);
    // Lord Howe changes by half an hour, and Apia skipped 30 December 2011.
    for (zone, minutes) in [
        ("America/New_York", 197),
        ("Australia/Lord_Howe", 311),
        ("Pacific/Apia", 251),
        ("UTC", 4999),
    ] {
        let table = format!(
            "CREATE OR REPLACE TABLE t AS SELECT value AS i,
                 arrow_cast(1314000000 + value * {minutes} * 60, 'Timestamp(Second, Some(\"{zone}\"))') AS ts
             FROM range(3000)"
        );
        run(&ctx, &table).await;
        for (interval, order) in [
            ("1 day", "ASC"),
            ("100 hours", "ASC"),
            ("9 days 1 hour", "DESC"),
            ("1 month", "ASC"),
            ("2 months 1 day", "DESC"),
        ] {
            // An offset that is not constant is placed row by row.
            let total = |offset: &str| {
                format!(
                    "sum(sin(i)) OVER (ORDER BY ts {order} RANGE BETWEEN {offset} PRECEDING AND {offset} FOLLOWING)"
                )
            };
            let constant = format!("INTERVAL '{interval}'");
            let by_row = format!("CASE WHEN i >= 0 THEN {constant} END");
            let sql = format!(
                "SELECT count(a), sum((a <> b)::INT) FROM (SELECT {} AS a, {} AS b FROM t)",
                total(&constant),
                total(&by_row)
            );
            assert_eq!(
                cells(&run(&ctx, &sql).await),
                [["3000", "0"]],
                "{zone}: {sql}"
            );
        }
    }
}
