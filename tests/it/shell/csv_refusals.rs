//! Files that cannot be read without a guess say so, and say what settles it.

use super::{Folder, assert_has};

#[test]
fn an_ambiguous_date_fails_only_the_queries_that_use_it() {
    let folder = Folder::with("t.csv", "day,x\n01/01/2024,1\n01/02/2024,2\n");
    assert_eq!(folder.csv("SELECT sum(x) AS s FROM 't.csv'"), "s\n3\n");
    for sql in [
        "SELECT * FROM 't.csv'",
        "SELECT sum(x) OVER (ORDER BY day) FROM 't.csv'",
    ] {
        let parts = [
            "'01/02/2024' on line 3",
            "2024-02-01 day first",
            "2024-01-02 month first",
            "read_csv('t.csv', date_order => 'dmy')",
        ];
        assert_has(&folder.error(sql), &parts);
    }
    let last = |order| {
        folder.csv(&format!(
            "SELECT max(day) AS d FROM read_csv('t.csv', date_order => '{order}')"
        ))
    };
    assert_eq!(
        [last("dmy"), last("mdy")],
        ["d\n2024-02-01\n", "d\n2024-01-02\n"]
    );
}

#[test]
fn one_late_date_settles_the_order() {
    let folder = Folder::with(
        "t.csv",
        format!("day\n{}01/13/2024\n", "01/02/2024\n".repeat(5000)),
    );
    assert_eq!(
        folder.csv("SELECT min(day) AS d FROM 't.csv'"),
        "d\n2024-01-02\n"
    );
}

#[test]
fn dates_are_never_ordered_as_text_in_silence() {
    for odd in ["soon", "30.02.2024", "02/13/2024"] {
        let folder = Folder::with(
            "t.csv",
            format!("day,x\n13.01.2024,1\n14.01.2024,2\n{odd},3\n"),
        );
        assert_has(
            &folder.error("SELECT x FROM 't.csv' ORDER BY day"),
            &[odd, "line 4", "text => 'day'"],
        );
        let sql = format!("SELECT count(day) AS n FROM read_csv('t.csv', null => '{odd}')");
        assert_eq!(folder.csv(&sql), "n\n2\n");
    }
    for days in [
        "13 Okt 2024\n1 Dez 2024",
        "Jan-24\nFeb-24",
        "13-Feb\n1-Mar",
        "1.2.24\n10.2.24\n2.3.24",
        "9:05\n10:00\n13:00",
        "2/13/2024\npending\npending\npending",
    ] {
        let run = Folder::with("t.csv", format!("day\n{days}\n"))
            .run(&["-c", "SELECT * FROM 't.csv' ORDER BY day"]);
        assert_has(&run.err, &["day", "ordered as text"]);
    }
}

#[test]
fn an_ambiguous_number_is_settled_by_an_option_or_by_its_neighbours() {
    let folder = Folder::with("t.csv", "k;x\na;1,234\n");
    assert_has(
        &folder.error("SELECT x FROM 't.csv'"),
        &["'1,234'", "1234", "1.234", "decimal => ','"],
    );
    let read = |mark| {
        folder.csv(&format!(
            "SELECT x FROM read_csv('t.csv', decimal => '{mark}')"
        ))
    };
    assert_eq!([read('.'), read(',')], ["x\n1234\n", "x\n1.234\n"]);
    folder.write("t.csv", "y;x\n0,5;1,234\n");
    assert_eq!(folder.csv("SELECT x FROM 't.csv'"), "x\n1.234\n");
}

#[test]
fn a_word_among_numbers_is_pointed_out() {
    let run = Folder::with("t.csv", "x\n1\n2\nabout 3\n").run(&["-c", "SELECT x FROM 't.csv'"]);
    assert_has(&run.err, &["read as text", "'about 3' on line 4"]);
}

#[test]
fn units_and_day_numbers_are_pointed_out() {
    let run = Folder::with("t.csv", "Date,cost\n45335,$5\n45336,$10\n")
        .run(&["-c", "SELECT * FROM 't.csv'"]);
    assert_has(&run.err, &["1899-12-30", "'$5' on line 2", "has a unit"]);
}

#[test]
fn a_broken_row_is_reported_with_its_file_and_line() {
    let many = "1,a\n".repeat(300_000);
    for (text, line) in [
        ("x,y\n1,2,3\n".to_owned(), "line 2 has 3 fields"),
        ("x,y\na,b,c\n".to_owned(), "line 2 has 3 fields"),
        ("x,y\n1,2,3\n4,5,6\n".to_owned(), "line 2 has 3 fields"),
        (
            "Title\r\n\r\nx,y\r\n1,\"a\r\nb\"\r\n2,c\r\n3\r\n".to_owned(),
            "line 7 has 1 field ",
        ),
        ("x,y\r1,a\r2\r3,b\r".to_owned(), "line 3 has 1 field "),
        ("x\n1\n2,a\n4\n".to_owned(), "line 3 has 2 fields"),
        ("x,y\n1,a\n2,\"b\n3,c\n".to_owned(), "line 3 opens a quote"),
        ("x,y\n1,\"a\n2,\"b\"\n".to_owned(), "line 2 opens a quote"),
        (format!("x,y\n{many}2\n1,a\n"), "line 300002 has 1 field "),
    ] {
        assert_has(
            &Folder::with("t.csv", text).error("SELECT * FROM 't.csv'"),
            &["'t.csv'", line],
        );
    }
}

#[test]
fn damaged_utf8_is_not_garbled() {
    let folder = Folder::with("t.csv", b"name\nZ\xc3\xbcrich\nCaf\xe9\n");
    assert_has(
        &folder.error("SELECT * FROM 't.csv'"),
        &["line 3", "UTF-8", "encoding =>"],
    );
}

#[test]
fn options_override_what_is_detected() {
    let read = |text: &[u8], options: &str| {
        Folder::with("t.csv", text).csv(&format!("SELECT * FROM read_csv('t.csv', {options})"))
    };
    assert_eq!(read(b"a:b\n1:2\n", "delimiter => ':'"), "a,b\n1,2\n");
    assert_eq!(
        read(b"a,b\nc,d\n", "header => false"),
        "column_1,column_2\na,b\nc,d\n"
    );
    assert_eq!(read(b"1,2\n3,4\n", "header = true"), "1,2\n3,4\n");
    assert_eq!(read(b"\"x,y\na,b\nc,d\n", "skip => 1"), "a,b\nc,d\n");
    assert_eq!(read(b"a\n\xe9\n", "encoding => 'windows-1251'"), "a\nй\n");
    assert_eq!(
        read(b"a,b\n-999,?\n1,x\n", "null => ['-999', '?']"),
        "a,b\n,\n1,x\n"
    );
    assert_eq!(read(b"a,b\n1.50,1.50\n", "text => 'A'"), "a,b\n1.50,1.5\n");
    assert_eq!(
        read(b"a,b\n1.50,NA\n", "all_text => true"),
        "a,b\n1.50,NA\n"
    );
    assert_eq!(
        read(b"a,b\n1,2\n3\n", "ignore_errors => true"),
        "a,b\n1,2\n"
    );
    assert_eq!(read(b"a,b\n\"x,2\n", "quote => ''"), "a,b\n\"\"\"x\",2\n");
    assert_eq!(
        read(b"a,b\n\"x\\\"\",2\n", "escape => '\\'"),
        "a,b\n\"x\"\"\",2\n"
    );
}

#[test]
fn wrong_options_are_named() {
    let folder = Folder::with("t.csv", "a\n1\n");
    for (option, part) in [
        ("colour => 1", "date_order"),
        ("date_order => 'up'", "'dmy'"),
        ("text => 'b'", "no column b"),
        ("5", "name => value"),
    ] {
        assert_has(
            &folder.error(&format!("SELECT * FROM read_csv('t.csv', {option})")),
            &[part],
        );
    }
}
