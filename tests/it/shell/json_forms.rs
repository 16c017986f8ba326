//! JSON in its layouts, and what is wrong with it when it is broken.

use super::{Folder, assert_has};

#[track_caller]
fn all(text: &str) -> String {
    Folder::with("t.json", text).csv("FROM 't.json'")
}

#[test]
fn layouts() {
    for text in [
        "\u{feff}[\r\n  {\r\n    \"i\": 1,\r\n    \"x\": 1.5\r\n  },\r\n  {\"x\": 2.5, \"i\": 2}\r\n]",
        "{\n \"i\": 1,\n \"x\": 1.5\n}\n\n{\"i\": 2, \"x\": 2.5}",
        r#"[["i", "x"], ["1", "1.5"], ["2", "2.5"]]"#,
        r#"{"columns": ["i", "x"], "index": [0, 1], "data": [[1, 1.5], [2, 2.5]]}"#,
        r#"[{"page": 1}, [{"i": 1, "x": 1.5}, {"i": 2, "x": 2.5}]]"#,
        r#"{"ok": true, "result": {"rows": [{"i": 1, "x": 1.5}, {"i": 2, "x": 2.5}]}}"#,
    ] {
        assert_eq!(all(text), "i,x\n1,1.5\n2,2.5\n", "{text}");
    }
    assert_eq!(all("[[1, 2]]"), "column_1,column_2\n1,2\n");
    let folder = Folder::with("t.json", r#"{"a": [{"x": 1}], "b": [{"x": 2}]}"#);
    assert_has(
        &folder.run(&["-c", "FROM 't.json'"]).err,
        &["records => 'a'"],
    );
    assert_eq!(
        folder.csv("FROM read_json('t.json', records => 'b')"),
        "x\n2\n"
    );
    folder.write("one.jsonl", r#"{"id": 7, "items": [{"x": 1}]}"#);
    assert_eq!(
        folder.csv("SELECT id, items[1]['x'] AS x FROM 'one.jsonl'"),
        "id,x\n7,1\n"
    );
}

#[test]
fn values_follow_the_rules_of_csv() {
    let text = r#"{"day": "9/30/2024", "n": 1.234, "p": "9,5", "s": ""}
                  {"day": "10/1/2024", "n": NaN, "p": "n/a", "s": "n/a"}"#;
    assert_eq!(
        all(text),
        "day,n,p,s\n2024-09-30,1.234,9.5,\"\"\n2024-10-01,NaN,,n/a\n"
    );
    let folder = Folder::with("t.jsonl", "{\"x\": 5}\n{\"x\": 10}\n{\"x\": \"off\"}\n");
    assert_has(
        &folder.error("SELECT max(x) FROM 't.jsonl'"),
        &["'off' on line 3", "read_json('t.jsonl', null => 'off')"],
    );
    folder.write("t.jsonl", "{\"x\": 1}\n".repeat(50_000) + "{\"late\": 2}\n");
    assert_eq!(
        folder.csv("SELECT sum(x) + sum(late) AS s FROM 't.jsonl'"),
        "s\n50002\n"
    );
}

#[test]
fn what_the_shell_writes_reads_back() {
    let rows = "SELECT a, DATE '2024-01-31' AS b, [a, 2.5] AS c, {p: a, q: 'x'} AS d, e, TIMESTAMP '2024-01-31 10:00:00.5' AS f \
                FROM (VALUES (1.0, 'é\"\n'), ('NaN'::DOUBLE, ''), ('-inf'::DOUBLE, NULL), (NULL, 'null')) t(a, e)";
    let folder = Folder::new();
    for format in ["json", "ndjson"] {
        let written = folder.output(format, rows);
        folder.write("t.json", &written);
        assert_eq!(folder.output(format, "FROM 't.json'"), written);
        assert_eq!(
            folder.csv("SELECT count(*) AS n FROM 't.json' WHERE isnan(a) AND isnan(c[1])"),
            "n\n1\n"
        );
    }
}

#[test]
fn a_broken_record_is_reported_with_its_file_and_line() {
    let many = "{\"x\": 1}\n".repeat(50_000);
    for (text, line) in [
        (
            "{\"x\": 1}\n{\"x\": oops}\n{\"x\": 3}\n".to_owned(),
            "line 2",
        ),
        (
            "{\"x\": 1}\r\n{\"x\": 2\r\n{\"x\": 3}\r\n".to_owned(),
            "line 2",
        ),
        (
            "[\n{\"x\": 1},\n{\"x\": \"a},\n{\"x\": 3}\n]".to_owned(),
            "line 3",
        ),
        ("[\n{\"x\": 1},\n{\"x\": 2}\n".to_owned(), "line 3"),
        (
            "{\"data\": [\n{\"x\": 1},\n{\"x\" 2}\n]}".to_owned(),
            "line 3",
        ),
        ("[[1, 2],\n[3]]".to_owned(), "line 2"),
        (format!("{many}{{\"x\": [1, }}}}\n{many}"), "line 50001"),
    ] {
        assert_has(
            &Folder::with("t.json", text).error("FROM 't.json'"),
            &["'t.json'", line],
        );
    }
    let folder = Folder::with("t.jsonl", "{\"x\": 1}\n{\"x\": 2\n{\"x\": 3}\n");
    let run = folder.run(&[
        "--format",
        "csv",
        "-c",
        "FROM read_json('t.jsonl', ignore_errors => true)",
    ]);
    assert_eq!(run.out, "x\n1\n3\n");
    assert_has(&run.err, &["left out: 1, the first on line 2"]);
}
