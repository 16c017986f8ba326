//! Notes and errors about windows.

use super::{Folder, assert_has};

#[test]
fn a_constant_integer_division_gets_a_note_in_windows_and_steps_alone() {
    let notes = |sql| Folder::new().run(&["-c", sql]).err;
    let note = ["2 / (20 + 1) is 0", "2.0 / 21"];
    for sql in [
        "SELECT sum(value * (2 / (20 + 1))) OVER () FROM range(3)",
        "FROM WINDOWED_RECURRENCE(range(3), step => prev + 2 / (20 + 1), initial => 0)",
        "CREATE FUNCTION f(x DOUBLE) LANGUAGE recurrence AS $$ step => x + 2 / (20 + 1) * prev $$",
    ] {
        assert_has(&notes(sql), &note);
    }
    assert_eq!(
        notes("SELECT 2 / 21, sum(value * 2 / 21 + 4 / 2 + 1.0 / 3) OVER () FROM range(3)"),
        ""
    );
}

#[test]
fn a_window_key_in_single_quotes_gets_a_note() {
    let notes = |window| {
        let sql = format!("SELECT sum(value) OVER {window}");
        Folder::new().run(&["-c", &sql]).err
    };
    for window in [
        "(PARTITION BY 'value') FROM range(3)",
        "w FROM range(3) WINDOW w AS (ORDER BY 'value')",
    ] {
        assert_has(&notes(window), &["'value' is a text", "\"value\""]);
    }
    assert_eq!(
        notes("(ORDER BY value ROWS 1 PRECEDING EXCLUDE TIES) FROM range(3)"),
        ""
    );
}

#[test]
fn errors_point_at_the_text_and_hold_no_rust_values() {
    let error = |call: &str| {
        Folder::new().error(&format!("SELECT {call} FROM (VALUES (1, 'a')) t(x, name)"))
    };
    let marked = format!("\n{}^^^\n", " ".repeat(59));
    assert_has(
        &error("avg(x) OVER (ROWS 1 PRECEDING EXCLUDE TIES), avg(name) OVER ()"),
        &["name is text", &marked],
    );
    for (call, cause) in [
        ("sum(x) OVER (ORDER BY name COLLATE nocase)", "Collate"),
        ("(SELECT min(x) OVER ())", "subquery"),
        ("sum(x) OVER (ORDER BY (x = 1) BETWEEN 1 AND 2)", "BETWEEN"),
    ] {
        let message = error(call);
        assert_has(&message, &[cause]);
        let noise = ["{", "<subquery>", "bug"];
        assert!(
            !noise.iter().any(|noise| message.contains(noise)),
            "{message}"
        );
    }
}
