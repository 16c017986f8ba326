//! Delimited text as data providers publish it, and columns whose type hides what they hold.

use super::{Folder, assert_has};

#[track_caller]
fn all(text: &str) -> String {
    Folder::with("t.txt", text).csv("FROM 't.txt'")
}

#[test]
fn further_header_lines_are_skipped_with_a_note() {
    let (rows, clean) = (
        "2024-04-01,9.5,12\n2024-04-02,10.5,9\n",
        "Date,Close,Volume\n",
    );
    for header in [
        "Price,Close,Volume\nTicker,ZZZ,ZZZ\nDate,,\n",
        "Date,Close,Volume\n,USD,shares\n",
        "\"TOA5\",\"Station\",\"CR1000\",\"1234\"\nDate,Close,Volume\nTS,Volts,RN\n,Avg,\n",
        "# data\n#\nDate,Close,Volume\n20d,14n,14n\n",
        "Date,Close,Volume\n----,-----,------\n",
    ] {
        let folder = Folder::with("t.csv", format!("{header}{rows}"));
        let run = folder.run(&["--format", "csv", "-c", "FROM 't.csv'"]);
        assert_eq!(run.out, format!("{clean}{rows}"), "{header}{}", run.err);
        assert_has(&run.err, &["part of the header"]);
    }
    assert_eq!(
        all("Price,Close,Close\nTicker,A,B\nDate,,\n2024-04-01,1,2\n"),
        "Date,Close_A,Close_B\n2024-04-01,1,2\n"
    );
}

#[test]
fn a_first_row_of_data_is_not_taken_for_units() {
    for text in [
        "k,x\na,pending\nb,1\nc,2\n",
        "k,x,y\na,absent,absent\nb,1,2\nc,3,4\n",
    ] {
        assert_eq!(all(text), text);
    }
    let folder = Folder::with("t.csv", "k,x\na,kg\nb,1\n");
    let count = |lines| {
        folder.csv(&format!(
            "SELECT count(*) AS n FROM read_csv('t.csv', header_lines => {lines})"
        ))
    };
    assert_eq!([count(1), count(2)], ["n\n2\n", "n\n1\n"]);
}

#[test]
fn columns_aligned_by_spaces() {
    let clean = "year,month,co2\n2001,1,370.5\n2001,12,\n2002,1,373.0\n";
    let rows = " 2001   1  370.50\n# a gap\n 2001  12     ***\n 2002\t1  373.00  \n";
    for header in [
        "year month co2\n",
        "# a note, long\n# year month co2\n",
        "Mauna Loa, monthly\n\nyear month co2\n",
    ] {
        assert_eq!(all(&format!("{header}{rows}")), clean, "{header}");
    }
    assert_eq!(
        all(
            "city      time              x\nNew York  2024-01-01 10:00  1\nRome      2024-01-02 11:00  2\n"
        ),
        "city,time,x\nNew York,2024-01-01T10:00:00,1\nRome,2024-01-02T11:00:00,2\n"
    );
    for one_column in [
        "product name\nWidget 1\nWidget 2\n",
        "note\nroom 12\nroom 14\n",
    ] {
        assert_eq!(all(one_column), one_column);
    }
}

#[test]
fn comments_are_skipped_and_rows_that_start_with_a_hash_are_not() {
    assert_eq!(all("a,b\n1,2\n# note\n3,4\n"), "a,b\n1,2\n3,4\n");
    assert_eq!(all("a,b\n1,2\n#N/A,4\n"), "a,b\n1,2\n,4\n");
    for text in ["#id,name\n#1,a\n#2,b\n", "# of items,k\n1,a\n"] {
        assert_eq!(all(text), text);
    }
    let folder = Folder::with("t.csv", "// \"x,y\na,b\n1,2\n//5,6\n3,4\n");
    assert_eq!(
        folder.csv("FROM read_csv('t.csv', comment => '//')"),
        "a,b\n1,2\n3,4\n"
    );
}

#[test]
fn markers_are_missing_among_numbers_only() {
    assert_eq!(
        all("x,stars\n?,***\n***,*\n--,?\n1,\n"),
        "x,stars\n,***\n,*\n,?\n1,\n"
    );
    let folder = Folder::with("t.csv", "n;x\n-999.0;-999,00\n5;1,5\n-999;-999\n");
    assert_eq!(
        folder.csv("FROM read_csv('t.csv', null => -999)"),
        "n,x\n,\n5,1.5\n,\n"
    );
}

#[test]
fn periods_are_order_keys_and_stay_as_they_are_written() {
    for (keys, step) in [
        (["20240131", "20240201", "20240203"], "1 day"),
        (["201912", "202001", "202003"], "1 month"),
        (["2019-12", "2020-01", "2020-03"], "1 month"),
        (["2020M9", "2020M10", "2020M12"], "1 month"),
        (["2019 NOV", "2019 DEC", "2020 FEB"], "1 month"),
        (["Q4 2019", "Q1 2020", "Q3 2020"], "3 months"),
    ] {
        let [a, b, c] = keys;
        let folder = Folder::with("t.csv", format!("p,x\n{c},4\n{a},1\n{b},2\n"));
        let sql = format!(
            "SELECT p, sum(x) OVER (ORDER BY p RANGE INTERVAL '{step}' PRECEDING) AS s FROM t ORDER BY p"
        );
        for table in ["TABLE", "VIEW"] {
            let found = folder.csv(&format!("CREATE {table} t AS FROM 't.csv'; {sql}"));
            assert_eq!(found, format!("p,s\n{a},1\n{b},3\n{c},4\n"));
        }
        let sql = format!(
            "SELECT x, lag(p) OVER (ORDER BY p::DATE) AS before FROM 't.csv' WHERE p >= '{b}' ORDER BY x"
        );
        assert_eq!(folder.csv(&sql), format!("x,before\n2,\n4,{b}\n"));
        let sql = "SELECT max(extract(year FROM p)) >= 2020 AS late FROM 't.csv'";
        assert_eq!(folder.csv(sql), "late\ntrue\n");
    }
    let folder = Folder::with("t.csv", "q\nQ4 2019\nQ1 2020\n");
    assert_eq!(
        folder.csv("SELECT max(q) AS q FROM 't.csv'"),
        "q\n2020-01-01\n"
    );
    assert_has(
        &folder.error("CREATE TABLE t AS FROM 't.csv'; SELECT max(q) FROM t"),
        &["'Q4 2019' on line 2", "types => {q: 'DATE'}"],
    );
    assert_eq!(
        folder.csv("SELECT max(q) AS q FROM read_csv('t.csv', types => {q: 'DATE'})"),
        "q\n2020-01-01\n"
    );
}

#[test]
fn periods_are_dates_in_every_clause_of_a_window() {
    let folder = Folder::with(
        "t.csv",
        "q,d,x\nQ4 2019,20240131,1\nQ1 2020,20240201,2\nQ3 2020,20240203,4\n",
    );
    for (call, expected) in [
        ("sum(x) OVER (ORDER BY d RANGE 1 PRECEDING)", "1 3 4"),
        ("sum(x) OVER (ORDER BY d RANGE x PRECEDING)", "1 3 7"),
        (
            "count(*) OVER (ORDER BY d RANGE INTERVAL '2 days' PRECEDING EXCLUDE CURRENT ROW)",
            "0 1 1",
        ),
        ("first_value(x ORDER BY q) OVER ()", "1 1 1"),
    ] {
        let query = format!("SELECT {call} AS y FROM 't.csv' WHERE d >= '2024-01-01' ORDER BY x");
        for sql in [format!("CREATE VIEW v AS {query}; FROM v"), query] {
            assert_eq!(
                folder.csv(&sql),
                format!("y {expected} ").replace(' ', "\n"),
                "{sql}"
            );
        }
    }
    assert_eq!(
        folder.csv("SELECT DISTINCT ON (q) x FROM 't.csv' ORDER BY q"),
        "x\n1\n2\n4\n"
    );
    let both = "SELECT date_trunc('month', d) FROM 't.csv' WHERE d > 20240000";
    assert_has(&folder.error(both), &["both as a date and as a number"]);
}

#[test]
fn metadata_above_periods_is_header() {
    let labels = "Title,GDP\nCDID,ABMI\nUnit,m\nRelease date,13-02-2024\nImportant notes,\n";
    assert_eq!(
        all(&format!("{labels}2019 NOV,5\n2019 DEC,10\n")),
        "Title,GDP\n2019 NOV,5\n2019 DEC,10\n"
    );
    assert_eq!(
        all("% a note\n% year x\n 1850 -0.5\n 1851 -0.4\n"),
        "year,x\n1850,-0.5\n1851,-0.4\n"
    );
}

#[test]
fn codes_are_ordered_but_not_added() {
    let folder = Folder::with("t.csv", "month\n10\n02\n");
    assert_eq!(folder.csv("FROM 't.csv' ORDER BY month"), "month\n02\n10\n");
    assert_has(
        &folder.error("SELECT avg(month) FROM 't.csv'"),
        &["'02' on line 3", "types =>"],
    );
    assert_eq!(
        folder.csv("SELECT avg(month) AS m FROM read_csv('t.csv', types => {month: 'INT'})"),
        "m\n6.0\n"
    );
}

#[test]
fn numbers_with_a_stray_cell_are_not_compared_as_text() {
    let folder = Folder::with("t.csv", "i,kw\n1,5.36\n2,10.12\n3,off\n");
    for sql in [
        "SELECT max(kw) FROM 't.csv'",
        "SELECT avg(kw) OVER (ORDER BY i) FROM 't.csv'",
        "SELECT kw * 2 FROM 't.csv'",
        "SELECT i FROM 't.csv' ORDER BY kw",
        "SELECT first_value(i ORDER BY kw) OVER () FROM 't.csv'",
        "SELECT i FROM 't.csv' WHERE kw > '6'",
        "SELECT rank() OVER (ORDER BY v) FROM (SELECT kw AS v FROM 't.csv')",
        "SELECT max(v) FROM (SELECT nullif(kw, 'off') AS v FROM 't.csv')",
        "SELECT max(v) FROM (SELECT lag(kw) OVER (ORDER BY i) AS v FROM 't.csv')",
        "CREATE TABLE t AS FROM 't.csv'; SELECT greatest(kw, '7') FROM t",
    ] {
        assert_has(
            &folder.error(sql),
            &["Error: column kw", "'off' on line 4", "null => 'off'"],
        );
    }
    for (sql, expected) in [
        (
            "SELECT kw AS y FROM 't.csv' WHERE kw <> 'off'",
            "5.36\n10.12",
        ),
        (
            "SELECT max(try_cast(kw AS DOUBLE)) AS y FROM 't.csv'",
            "10.12",
        ),
        (
            "SELECT max(kw) AS y FROM read_csv('t.csv', null => 'off')",
            "10.12",
        ),
        (
            "SELECT max(kw) AS y FROM read_csv('t.csv', text => 'kw')",
            "off",
        ),
        ("SELECT count(DISTINCT kw) AS y FROM 't.csv'", "3"),
    ] {
        assert_eq!(folder.csv(sql), format!("y\n{expected}\n"));
    }
    // The first rows need not show that a column is mostly numbers.
    folder.write(
        "t.csv",
        format!("i,kw\n{}{}", "1,off\n".repeat(1100), "2,5\n".repeat(2000)),
    );
    assert_has(
        &folder.error("SELECT max(kw) FROM 't.csv'"),
        &["'off' on line 2"],
    );
}

#[test]
fn notes_are_about_the_columns_that_a_query_uses() {
    let folder = Folder::with("t.csv", "i,kw\n1,5\n2,6\n3,off\n");
    assert_eq!(folder.run(&["-c", "SELECT i FROM 't.csv'"]).err, "");
    assert_has(
        &folder
            .run(&["-c", "SELECT i FROM 't.csv'; SELECT kw FROM 't.csv'"])
            .err,
        &["Note: column kw"],
    );
}

#[test]
fn times_with_offsets_are_in_the_sessions_zone() {
    for gap in [",", ", "] {
        let folder = Folder::with(
            "t.csv",
            format!("ts,x\n2024-11-03 00:00:00-04:00{gap}1\n2024-11-04 00:00:00-05:00{gap}2\n"),
        );
        let sql =
            "SELECT sum(x) OVER (ORDER BY ts RANGE INTERVAL '1 day' PRECEDING) AS s FROM 't.csv'";
        let both = format!("{sql}; SET datafusion.execution.time_zone = 'America/New_York'; {sql}");
        assert_eq!(folder.csv(&both), "s\n1\n2\ns\n1\n3\n");
    }
}

#[test]
fn a_column_with_no_values_works_in_window_functions() {
    let folder = Folder::with("t.csv", "i,x\n1,N/A\n2,\n");
    for call in [
        "avg(x)",
        "stddev(x)",
        "median(x)",
        "max(x)",
        "corr(x, i)",
        "ewma(x, 0.5)",
        "lag(x)",
        "bool_and(x)",
    ] {
        let sql = format!("SELECT i, {call} OVER (ORDER BY i ROWS 1 PRECEDING) AS y FROM 't.csv'");
        assert_eq!(folder.csv(&sql), "i,y\n1,\n2,\n", "{call}");
    }
}

#[test]
fn numbers_with_a_unit_attached_are_not_compared_as_text() {
    for cells in ["900K\n10.5M", "5ms\n120ms", "1.2B\n15.25B"] {
        let folder = Folder::with("t.csv", format!("v\n{cells}\n"));
        assert_has(&folder.error("SELECT max(v) FROM 't.csv'"), &["has a unit"]);
    }
    let seats = Folder::with("t.csv", "v\n12A\n3B\n");
    assert_eq!(seats.csv("SELECT max(v) AS v FROM 't.csv'"), "v\n3B\n");
}

#[test]
fn a_time_frame_takes_columns_with_no_values() {
    let sql = "SELECT sum(x) OVER w AS a, sum(y) OVER w AS b, count(*) OVER w AS n FROM 't.csv'
               WINDOW w AS (ORDER BY day RANGE INTERVAL '3 days' PRECEDING)";
    for (rows, results) in [("", ""), ("1,,,\n2,,,\n", ",,2\n,,2\n")] {
        let folder = Folder::with("t.csv", format!("i,day,x,y\n{rows}"));
        assert_eq!(folder.csv(sql), format!("a,b,n\n{results}"));
    }
}

#[test]
fn a_glob_passes_over_markers_and_hidden_files() {
    let folder = Folder::with("out/part-0.csv", "x\n1\n");
    for other in ["_SUCCESS", ".part-0.csv.crc", "_temporary/part-1.csv"] {
        folder.write(&format!("out/{other}"), "y\n");
    }
    for pattern in ["out/*", "out"] {
        assert_eq!(folder.csv(&format!("FROM '{pattern}'")), "x\n1\n");
    }
}

#[test]
fn a_file_that_does_not_fit_in_memory_is_read_again_in_order() {
    let rows: String = (0..100_000).map(|n| format!("{n};{n},5\n")).collect();
    let folder = Folder::with("t.csv", format!("n;x\n{rows}"));
    let expected = format!("n,x\n{}", rows.replace(',', ".").replace(';', ","));
    for limit in ["1M", "1G"] {
        let run = folder.run(&[
            "--threads",
            "3",
            "--memory-limit",
            limit,
            "--format",
            "csv",
            "-c",
            "FROM 't.csv'",
        ]);
        assert!(run.out == expected, "{}", run.err);
    }
}

#[test]
fn a_dash_is_standard_input_and_an_argument_is_a_table() {
    let folder = Folder::with("My Prices.csv", "x\n5\n");
    let sql = "SELECT sum(x) AS s FROM '-'; SELECT max(t.x * p.x) AS s FROM '-' t, my_prices p";
    for input in ["x\n1\n2\n", "[{\"x\": 1}, {\"x\": 2}]"] {
        let run = folder.pipe(&["My Prices.csv", "--format", "csv", "-c", sql], input);
        assert_eq!(run.out, "s\n3\ns\n10\n", "{}", run.err);
    }
    assert_has(
        &folder.run(&["gone.csv", "-c", "SELECT 1"]).err,
        &["'gone.csv' not found"],
    );
}
