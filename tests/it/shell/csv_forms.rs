//! Each way of saving a table gives the same result as the clean file.

use super::{Folder, assert_has};

const CLEAN: &str = "\
name,day,price,count
Café Müller,2024-02-13,1234.5,12000
Zürich,2024-03-01,-2.25,3
plain,2024-11-25,,40
";

/// Asserts the values of the clean file, and by computing with them, its types.
#[track_caller]
fn assert_reads(name: &str, content: impl AsRef<[u8]>) {
    let sql = format!(
        "SELECT name, day + 0 AS day, price * 1 AS price, count * 1 AS count FROM '{name}'"
    );
    assert_eq!(Folder::with(name, content).csv(&sql), CLEAN);
}

#[track_caller]
fn assert_same(content: impl AsRef<[u8]>) {
    assert_reads("t.csv", content);
}

/// The clean file, with `from` replaced by `to`.
fn edited(text: &str, edits: &[(&str, &str)]) -> String {
    edits.iter().fold(text.to_owned(), |text, (from, to)| {
        assert!(text.contains(from));
        text.replace(from, to)
    })
}

fn with_dates(dates: [&str; 3]) -> String {
    edited(
        CLEAN,
        &[
            ("2024-02-13", dates[0]),
            ("2024-03-01", dates[1]),
            ("2024-11-25", dates[2]),
        ],
    )
}

/// The values of a file's only column.
#[track_caller]
fn column(cells: &[&str]) -> Vec<String> {
    let rows: String = cells.iter().map(|cell| format!("k;{cell}\n")).collect();
    let csv = Folder::with("t.csv", format!("key;x\n{rows}")).csv("SELECT x FROM 't.csv'");
    csv.lines().skip(1).map(str::to_owned).collect()
}

#[test]
fn clean() {
    assert_same(CLEAN);
    assert_eq!(
        Folder::with("t.csv", CLEAN)
            .run(&["-c", "SELECT * FROM 't.csv'"])
            .err,
        ""
    );
}

#[test]
fn byte_order_mark() {
    assert_same(format!("\u{feff}{CLEAN}"));
}

#[test]
fn utf16() {
    for mark in ["\u{feff}", ""] {
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_same(
                format!("{mark}{CLEAN}")
                    .encode_utf16()
                    .flat_map(bytes)
                    .collect::<Vec<_>>(),
            );
        }
    }
}

#[test]
fn windows_code_pages() {
    assert_same(encoding_rs::WINDOWS_1252.encode(CLEAN).0);
    let russian = "город,n\nМосква,1\nНижний Новгород,2\n";
    assert_eq!(
        Folder::with("t.csv", encoding_rs::WINDOWS_1251.encode(russian).0)
            .csv("SELECT * FROM 't.csv'"),
        russian
    );
}

#[test]
fn a_code_page_that_shows_late() {
    let text = format!("name,n\n{}Café Müller,2\n", "plain,1\n".repeat(150_000));
    let run = Folder::with("t.csv", encoding_rs::WINDOWS_1252.encode(&text).0)
        .run(&["-c", "SELECT name FROM 't.csv' WHERE n = 2"]);
    assert_has(&run.out, &["Café Müller"]);
    assert_has(&run.err, &["windows-1252"]);
}

#[test]
fn line_ends() {
    assert_same(CLEAN.replace('\n', "\r\n"));
    assert_same(CLEAN.replace('\n', "\r"));
    assert_same(CLEAN.replacen('\n', "\r\n", 1).replacen("0\n", "0\r", 1));
    assert_same(CLEAN.trim_end());
}

#[test]
fn compression() {
    for name in ["t.csv.gz", "t.csv.zst"] {
        let folder = Folder::with("t.csv", CLEAN);
        folder.csv(&format!(
            "COPY 't.csv' TO '{name}' OPTIONS ('format.delimiter' ';')"
        ));
        let bytes = std::fs::read(folder.0.path().join(name)).unwrap();
        assert!(str::from_utf8(&bytes).is_err());
        assert_reads(name, &bytes);
        assert_reads("misnamed.csv", &bytes);
        folder.write(name, &bytes[..bytes.len() - 12]);
        assert_has(&folder.error(&format!("SELECT * FROM '{name}'")), &[name]);
    }
}

#[test]
fn endings() {
    for name in ["T.CSV", "t.txt", "t.dat", "t"] {
        assert_reads(name, CLEAN);
    }
}

#[test]
fn delimiters() {
    for delimiter in [";", "\t", "|", ", ", " | "] {
        assert_same(CLEAN.replace(',', delimiter));
    }
    assert_same(format!("sep=:\n{}", CLEAN.replace(',', ":")));
    assert_same(CLEAN.replace('\n', ",\n"));
}

#[test]
fn other_delimiters_inside_text() {
    for text in [
        "id,tags\n1,a;b;c\n2,d;e;f\n",
        "key,name\nk|5|7,a\nk|6|8,b\n",
        "note\na;b\nc;d\n",
    ] {
        assert_eq!(
            Folder::with("t.csv", text).csv("SELECT * FROM 't.csv'"),
            text
        );
    }
}

#[test]
fn quotes_around_everything() {
    assert_same(
        CLEAN
            .lines()
            .map(|line| format!("\"{}\"\n", line.replace(',', "\", \"")))
            .collect::<String>(),
    );
}

#[test]
fn quoted_line_breaks() {
    let text = "n,text\n1,\" a\r\n\n2,\"\"b\"\" \"\n3,c\n";
    assert_eq!(
        Folder::with("t.csv", text).csv("SELECT * FROM 't.csv'"),
        text
    );
}

#[test]
fn quoted_line_breaks_that_start_late_and_look_like_rows() {
    let text = format!(
        "n,text\n{}2,\"{}3,c\"\n",
        "1,a\n".repeat(2000),
        "3,b\n".repeat(400_000)
    );
    assert_eq!(
        Folder::with("t.csv", text).csv("SELECT sum(n) AS s FROM 't.csv'"),
        "s\n2002\n"
    );
}

#[test]
fn decimal_commas() {
    assert_same(edited(CLEAN, &[(",", ";"), (".", ",")]));
    assert_same(edited(
        CLEAN,
        &[("1234.5", "\"1234,5\""), ("-2.25", "\"-2,25\"")],
    ));
    assert_eq!(
        Folder::with("t.csv", "price\n1,5\n2,25\n").csv("SELECT * FROM 't.csv'"),
        "price\n1.5\n2.25\n"
    );
}

#[test]
fn thousands_separators() {
    assert_same(edited(
        CLEAN,
        &[("1234.5", "\"1,234.5\""), ("12000", "\"12,000\"")],
    ));
    for separator in [".", " ", "\u{a0}", "'"] {
        let (price, count) = (format!("1{separator}234,5"), format!("12{separator}000"));
        assert_same(edited(
            CLEAN,
            &[
                (",", ";"),
                ("1234.5", &price),
                ("-2.25", "\u{2212}2,25"),
                ("12000", &count),
            ],
        ));
    }
}

#[test]
fn negatives_as_accountants_write_them() {
    assert_same(edited(CLEAN, &[("-2.25", "(2.25)")]));
    assert_same(edited(CLEAN, &[("-2.25", "2.25-")]));
    assert_eq!(column(&["(2024)", "(1999)"]), ["(2024)", "(1999)"]);
}

#[test]
fn titles() {
    for title in [
        "Sales\n",
        "Sales, 2024\n\n",
        "Sales,,,\n,,,\n",
        "Source:,shop\nExported:,2024-12-01\n\n",
        "# a, b, c, d\n",
        "Who,,What,\n",
    ] {
        assert_same(format!("{title}{CLEAN}"));
    }
    assert_same(format!(
        "Sales, 2024\n{}",
        edited(CLEAN, &[(",", ";"), (".", ",")])
    ));
    for title in ["Source,shop\n\n", "Sales\n\n"] {
        for table in ["day,price\n2024-02-13,5\n", "price\n5\n6\n"] {
            if title.contains(',') <= table.contains(',') {
                assert_eq!(
                    Folder::with("t.csv", format!("{title}{table}")).csv("SELECT * FROM 't.csv'"),
                    table
                );
            }
        }
    }
}

#[test]
fn blank_rows_and_rows_of_separators() {
    for filler in ["\n", "  \n", ",,,\n", ",\n"] {
        assert_same(format!(
            "{filler}{}",
            CLEAN.replace('\n', &format!("\n{filler}"))
        ));
    }
    let rows = "1,2\n".repeat(5000);
    assert_eq!(
        Folder::with("t.csv", format!("a,b\n{rows},\n{rows}"))
            .csv("SELECT count(*) AS n FROM 't.csv'"),
        "n\n10000\n"
    );
}

#[test]
fn headers_with_capitals_and_spaces() {
    assert_same(edited(
        CLEAN,
        &[("name,day,price,count", "NAME, Day ,\" Price\",Count ")],
    ));
}

#[test]
fn headers_that_are_missing_repeated_or_years() {
    let read = |text| Folder::with("t.csv", text).csv("SELECT * FROM 't.csv'");
    assert_eq!(read("1,2\n3,4\n"), "column_1,column_2\n1,2\n3,4\n");
    assert_eq!(read("a,1.5\nb,2.5\n"), "column_1,column_2\na,1.5\nb,2.5\n");
    assert_eq!(
        read(",x,x,\n0,1,2,3\n"),
        "column_1,x,x_2,column_4\n0,1,2,3\n"
    );
    assert_eq!(read("land,2023,2024\nde,1,2\n"), "land,2023,2024\nde,1,2\n");
    assert_eq!(read("a,b\n"), "a,b\n");
}

#[test]
fn missing_numbers() {
    for marker in ["NA", "N/A", "n/a", "null", "NULL", "#N/A"] {
        assert_same(edited(CLEAN, &[(",,", &format!(",{marker},"))]));
    }
    assert_eq!(column(&["DE", "NA", "null"]), ["DE", "NA", "null"]);
}

#[test]
fn a_column_with_no_values_serves_as_numbers_or_as_text() {
    let folder = Folder::with("t.csv", "k,x\n1,NA\n2,\n");
    assert_eq!(
        folder.csv("SELECT k, sum(x) OVER (ORDER BY k ROWS 1 PRECEDING) AS s FROM 't.csv'"),
        "k,s\n1,\n2,\n"
    );
    assert_eq!(
        folder.csv("SELECT coalesce(x, 'none') AS x FROM 't.csv'"),
        "x\nnone\nnone\n"
    );
    folder.write("t.csv", "k,x\n");
    assert_eq!(
        folder.csv("SELECT sum(x) OVER (ORDER BY k ROWS 1 PRECEDING) AS s FROM 't.csv'"),
        "s\n"
    );
}

#[test]
fn dates() {
    assert_same(with_dates(["13.02.2024", "01.03.2024", "25.11.2024"]));
    assert_same(with_dates(["2/13/2024", "3/1/2024", "11/25/2024"]));
    assert_same(with_dates(["13/02/24", "01/03/24", "25/11/24"]));
    assert_same(with_dates(["13 Feb 2024", "1 March 2024", "25-NOV-24"]));
    assert_same(with_dates([
        "\"Feb 13, 2024\"",
        "2024/3/1",
        "\"Monday, November 25th, 2024\"",
    ]));
    assert_eq!(column(&["01.02.2024"]), ["2024-02-01"]);
}

#[test]
fn dates_with_times() {
    let cells = [
        "2/13/2024 1:05 PM",
        "2/13/2024 12:00:01 am",
        "13 Feb 2024 23:59:59.25",
        "9999-12-31",
    ];
    assert_eq!(
        column(&cells),
        [
            "2024-02-13T13:05:00",
            "2024-02-13T00:00:01",
            "2024-02-13T23:59:59.250",
            "9999-12-31T00:00:00"
        ]
    );
    assert_eq!(
        column(&["2024-02-13 00:00:00.123456789"]),
        ["2024-02-13T00:00:00.123456789"]
    );
}

#[test]
fn dates_with_zones() {
    let noon = [
        "2024-02-13T12:00:00Z",
        "13.02.2024 13:00 +01:00",
        "13/2/2024 7:00 AM EST",
        "Tue, 13 Feb 2024 06:30:00 -0530",
        "2024-02-13 21:00:00 Asia/Tokyo",
        "2024-02-13 14:00:00+02",
    ];
    assert_eq!(column(&noon), ["2024-02-13T12:00:00Z"; 6]);
}

#[test]
fn a_first_fraction_after_200_000_integers() {
    let folder = Folder::with("t.csv", format!("x,y\n{}0.5,7\n", "1,\n".repeat(200_000)));
    assert_eq!(
        folder.csv("SELECT sum(x) AS x, sum(y) AS y FROM 't.csv'"),
        "x,y\n200000.5,7\n"
    );
    assert_has(
        &folder.csv("EXPLAIN SELECT x FROM 't.csv'"),
        &["file_type=csv"],
    );
}

#[test]
fn no_digit_is_lost() {
    for cells in [
        ["007", "12"],
        ["18446744073709551615", "1"],
        ["-123456789012345678901234567890", "1"],
        ["1.2.3", "1.10.24"],
    ] {
        assert_eq!(column(&cells), cells);
    }
}

#[test]
fn a_title_may_touch_the_header() {
    let table = "Day,Item,Price\n2024-01-01,a,1\n2024-01-02,b,2\n";
    for (title, table) in [
        ("Sales report,,Printed 13 Feb", table),
        (
            "Sales report,2024-02-13",
            "Day,Price\n2024-01-01,1\n2024-01-02,2\n",
        ),
        ("Sales report", "Price\n1\n2\n10\n"),
    ] {
        let folder = Folder::with("t.csv", format!("{title}\n{table}"));
        assert_eq!(folder.csv("FROM 't.csv'"), table, "{title}");
    }
}

#[test]
fn a_table_of_words_may_lack_a_name() {
    let folder = Folder::with("t.csv", "Name,City,\nAnn,Rome,x\nBob,Paris,y\n");
    folder.csv("COPY (FROM 't.csv') TO 'copy.csv'");
    assert_eq!(
        folder.read("copy.csv"),
        "Name,City,column_3\nAnn,Rome,x\nBob,Paris,y\n"
    );
}

#[test]
fn a_pound_sign_is_no_letter() {
    let folder = Folder::with("t.csv", b"Item,Price (\xa3)\nTea,\xa35\n");
    assert_eq!(folder.csv("FROM 't.csv'"), "Item,Price (£)\nTea,£5\n");
}
