//! Scripts, backslash commands and error messages.

use super::{Folder, assert_has};

const SCRIPT: &str = "-- one; two\nSELECT 'a;b' AS \"x;y\"; /* three; /* four; */ */\n;;\nSELECT $$é;'$$ AS z\n-- five;";

#[test]
fn scripts_run_however_they_were_saved() {
    let utf16 = format!("\u{feff}{SCRIPT}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let texts = [
        SCRIPT.to_owned(),
        format!("\u{feff}{SCRIPT}"),
        SCRIPT.replace('\n', "\r\n"),
    ];
    for script in texts.map(String::into_bytes).into_iter().chain([utf16]) {
        let run = Folder::with("s.sql", script).run(&["--format", "csv", "-f", "s.sql"]);
        assert_eq!((&*run.out, &*run.err), ("x;y\na;b\nz\né;'\n", ""));
    }
}

#[test]
fn an_error_points_at_its_place_in_the_script() {
    let folder = Folder::with(
        "s.sql",
        "SELECT 1;\n\nSELECT a,\n  a + nope\nFROM (VALUES (1)) t(a);",
    );
    let run = folder.run(&["-f", "s.sql"]);
    assert_has(
        &run.err,
        &[
            "nope",
            "in s.sql:4",
            "   4 |   a + nope\n             ^^^^\n",
        ],
    );
}

#[test]
fn syntax_errors_are_pointed_at() {
    assert_has(
        &Folder::new().error("SELECT 1 FROM t WHERE ) x"),
        &[&format!("WHERE ) x\n{:29}^\n", "")],
    );
    assert_has(
        &Folder::new().error("SELECT 1 +"),
        &[&format!("SELECT 1 +\n{:17}^\n", "")],
    );
    assert_has(
        &Folder::new().error("SELECT 'open"),
        &["Unterminated string", "^"],
    );
}

#[test]
fn an_error_keeps_its_context_but_names_no_optimizer_rule() {
    let sql =
        "SELECT * FROM WINDOWED_RECURRENCE((SELECT 1 AS x), step => nope(prev), initial => 0)";
    assert_has(&Folder::new().error(sql), &["Error: in `step`: ", "nope"]);
    assert!(
        !Folder::new()
            .error("SELECT CAST('a' AS INT)")
            .contains("simplify")
    );
}

#[test]
fn a_missing_script_is_named() {
    let run = Folder::new().run(&["-f", "gone.sql"]);
    assert_eq!(run.status, 1);
    assert_has(&run.err, &["gone.sql"]);
}

#[test]
fn commands_work_in_scripts() {
    let folder = Folder::with("inner.sql", "CREATE TABLE t AS SELECT 1 AS x, 'a' AS y;");
    let run = folder.pipe(
        &[],
        "\\format csv\n\\i inner.sql\n\\d\n\\d t\n\\q\nSELECT 1;",
    );
    assert_has(&run.out, &["name,columns\nt,\"x, y\"\n", "x,Int64"]);
    assert_eq!((run.status, run.out.lines().count()), (0, 5));
    assert_has(&folder.error("\\nope"), &["no command \\nope"]);
    assert_has(&folder.error("\\format xml"), &["ndjson"]);
}

#[test]
fn a_script_that_includes_itself_is_stopped() {
    assert_has(
        &Folder::with("loop.sql", "\\i loop.sql").error("\\i loop.sql"),
        &["includes itself"],
    );
}

#[test]
fn help_comes_from_the_functions_own_documentation() {
    let folder = Folder::new();
    assert_has(&folder.csv("\\h EWMA"), &["ewma(", "alpha"]);
    assert_has(&folder.csv("\\h sqrt"), &["square root"]);
    assert_has(
        &folder.csv("\\h"),
        &["fill_forward", "row_number", "stddev"],
    );
    assert_has(&folder.csv("\\h read_csv"), &["date_order"]);
    assert_has(&folder.error("\\h sqtr"), &["did you mean sqrt"]);
}

#[test]
fn the_tour_runs_in_an_empty_folder() {
    let folder = Folder::with("tour.sql", include_str!("../../../sql/tour.sql"));
    let run = folder.run(&["--format", "csv", "-f", "tour.sql"]);
    assert_eq!(run.status, 0, "{}", run.err);
    let after_the_spike = "\n5,1.625,3.125\n";
    let after_the_nan = "\n10,2.25,4.375\n";
    assert_has(
        &run.out,
        &[
            after_the_spike,
            after_the_nan,
            "\n14,,2.5,\n",
            "\nACME,2024-06-05,230.0,1.0,720.0\n",
        ],
    );
}

#[test]
fn demo_loads_the_tours_tables_and_keeps_the_users_own() {
    let sql = "CREATE TABLE sensor AS SELECT 5 AS mine;\n\\demo\nSELECT count(*) AS n FROM prices; SELECT * FROM sensor";
    assert!(Folder::new().csv(sql).ends_with("n\n730\nmine\n5\n"));
}

#[test]
fn a_fault_inside_a_string_gets_no_caret_in_the_statement() {
    let create = "CREATE FUNCTION g(v DOUBLE) LANGUAGE recurrence AS";
    for sql in [
        "SELECT * FROM WINDOWED_RECURRENCE(range(3), step => value, frame => 'ROWS 1')",
        &format!("{create} $$ v + prev $$"),
        &format!("{create} $$ step => nope(v) $$"),
    ] {
        let error = Folder::new().error(sql);
        assert!(!error.contains('^'), "{error}");
    }
}

#[test]
fn likely_slips_get_advice() {
    for (sql, advice) in [
        ("SELECT scaled_lag(1, 1)", "scaled_lag(...) OVER"),
        (
            "SELECT WINDOWED_RECURRENCE(step => 1) OVER ()",
            "goes in FROM",
        ),
        (
            "SELECT * FROM WINDOWED_RECURRENCE(t, order_by => day DESC)",
            "`descending => true`",
        ),
        (
            "SELECT * FROM WINDOWED_RECURRENCE(t, lift => {x, n})",
            "after this `=>`",
        ),
        (
            "SELECT ewma(true, 0.5) OVER ()",
            "Error: ewma: x must be a number, not Boolean\n",
        ),
        (
            "SELECT sum(true)",
            "Error: sum cannot take these arguments: true is Boolean",
        ),
        ("SELECT abs(1, 2)", "\n  Candidate functions:\n"),
    ] {
        assert_has(&Folder::new().error(sql), &[advice]);
    }
}
