//! The law check finds a wrong `compose` at a rare row, and raises no false alarm.

use crate::common::{session, try_run};

const SWAPPED: &str = "compose => {m: new.m * old.m, a: old.a + old.m * new.a}";
const RIGHT: &str = "compose => {m: new.m * old.m, a: new.a + new.m * old.a}";
const ROWS: usize = 20_000;

/// The error of a recurrence over the rows `i`, if it has one.
async fn error_of(window: &str, definition: &str) -> Option<String> {
    let sql = format!(
        "SELECT count(result) FROM WINDOWED_RECURRENCE((SELECT value AS i FROM range({ROWS})), \
         order_by => i, {window}, {definition})"
    );
    let outcome = try_run(&session(8192, 2), &sql).await;
    outcome.err().map(|error| error.to_string())
}

async fn assert_caught(window: &str, definition: &str) {
    let error = error_of(window, definition).await.unwrap_or_default();
    assert!(
        error.contains("breaks the law"),
        "{window}, {definition}: {error}"
    );
}

#[tokio::test]
async fn one_split_shows_a_swapped_compose() {
    let windows = [
        "preceding => 9",
        "partition_by => i % 37, preceding => 3",
        "partition_by => i / 50, frame => 'RANGE BETWEEN 5 PRECEDING AND 2 FOLLOWING'",
        "following => 0",
    ];
    let rng = &mut fastrand::Rng::with_seed(1);
    for (split, usual, volume) in [
        ("2.0", "1.0", "1.0 + i % 7"),
        ("1.05", "1.0", "100.1 + sin(i)"),
        ("3", "1", "1 + i"),
        ("0.0", "1.0", "exp(sin(i) * 9)"),
        // Both are rare, and they are not neighbours.
        (
            "2.0",
            "1.0",
            "CASE WHEN i = {row} - 3 * {stride} THEN 5.5 ELSE 0.0 END",
        ),
    ] {
        for (window, stride) in windows.into_iter().zip([1, 37, 1, 1]) {
            for row in [rng.usize(4..ROWS / 50) * 50 + 20, ROWS - 1] {
                let volume = volume
                    .replace("{row}", &row.to_string())
                    .replace("{stride}", &stride.to_string());
                let definition = |compose| {
                    format!(
                        "lift => {{m: CASE WHEN i = {row} THEN {split} ELSE {usual} END, a: {volume}}}, \
                         {compose}, apply => f.a + f.m * prev, initial => 0"
                    )
                };
                assert_caught(window, &definition(SWAPPED)).await;
                assert_eq!(error_of(window, &definition(RIGHT)).await, None);
            }
        }
    }
}

#[tokio::test]
async fn other_kinds_of_rare_row() {
    // A sum that starts again where `reset` holds, with a `compose` that forgets so.
    for (data, reset) in [
        ("i = 17123", "f.k"),
        ("nullif(i, 17123)", "f.k IS NULL"),
        (
            "CASE WHEN i = 17123 THEN 'stop' ELSE 'go ' || (i % 5) END",
            "f.k = 'stop'",
        ),
        (
            "CASE WHEN i = 17123 THEN '' ELSE 'row ' || i END",
            "f.k = ''",
        ),
        ("CASE WHEN i = 17123 THEN 5 ELSE i % 4 * 2 END", "f.k = 5"),
        ("CASE WHEN i = 17123 THEN 0 ELSE sin(i + 1) END", "f.k = 0"),
        (
            "CASE WHEN i = 17123 THEN 11.5 ELSE 10 + sin(i) END",
            "f.k > 11.2",
        ),
        (
            "[i + 1, CASE WHEN i = 17123 THEN -1 ELSE i END]",
            "f.k[2] < 0",
        ),
        (
            "{p: i % 2 = 1, q: i % 2 = 0 OR i = 17123}",
            "f.k.p AND f.k.q",
        ),
    ] {
        let definition = format!(
            "lift => {{k: {data}, a: 0.1 + i % 3}}, compose => {{k: old.k, a: new.a + old.a}}, \
             apply => CASE WHEN {reset} THEN f.a ELSE prev + f.a END, initial => 0"
        );
        assert_caught("preceding => 9", &definition).await;
    }
}

#[tokio::test]
async fn rounding_that_tips_a_comparison_is_no_fault() {
    // Where the running sum is greatest. Sums of tenths tie, but for rounding.
    let peak = "compose => {sum: old.sum + new.sum, best: greatest(old.best, old.sum + new.best), \
                place: CASE WHEN old.sum + new.best > old.best THEN new.place ELSE old.place END}";
    for period in [101, 211, 1009] {
        let x = format!(
            "CASE i % {period} WHEN 0 THEN 0.1 * (1 + i % 7) WHEN 1 THEN -0.3 WHEN 2 THEN 0.3 ELSE sin(i * i) END"
        );
        let definition = format!("lift => {{sum: {x}, best: {x}, place: i}}, {peak}");
        assert_eq!(error_of("preceding => 20", &definition).await, None);
    }
}
