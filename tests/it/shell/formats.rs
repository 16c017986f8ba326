//! The output formats that are text.

use serde_json::{Value, json};

use super::{Folder, assert_has};

const MIXED: &str = "SELECT * FROM (VALUES (1, 'a,\"b\"', 0.5), (-2, '', NULL), (NULL, ' x\ty', 1e300)) t(n, text, x)";

#[test]
fn csv_and_tsv_quote_only_where_needed() {
    assert_eq!(
        Folder::new().csv(MIXED),
        "n,text,x\n1,\"a,\"\"b\"\"\",0.5\n-2,\"\",\n,\" x\ty\",1e300\n"
    );
    assert_eq!(
        Folder::new().output("tsv", "SELECT 'a,b' AS x, 'c\td' AS y"),
        "x\ty\na,b\t\"c\td\"\n"
    );
}

#[test]
fn doubles_read_back_exactly() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut doubles: Vec<_> = (0..200)
        .map(|_| f64::from_bits(rng.u64(..)))
        .filter(|x| x.is_finite())
        .collect();
    doubles.extend([
        0.1 + 0.2,
        5e-324,
        f64::MAX,
        -0.0,
        f64::INFINITY,
        f64::NEG_INFINITY,
    ]);
    let rows: Vec<_> = doubles.iter().map(|x| format!("('{x:e}')")).collect();
    let folder = Folder::new();
    let csv = folder.csv(&format!(
        "SELECT CAST(x AS DOUBLE) AS x FROM (VALUES {}, ('NaN')) t(x)",
        rows.join(",")
    ));
    assert!(csv.ends_with("\ninf\n-inf\nNaN\n"));
    for (line, double) in csv.lines().skip(1).zip(doubles) {
        assert_eq!(line.parse::<f64>().unwrap().to_bits(), double.to_bits());
    }
    folder.write("x.csv", &csv);
    assert_eq!(folder.csv("SELECT * FROM 'x.csv'"), csv);
}

#[test]
fn a_null_in_a_single_column_keeps_its_row() {
    let csv = Folder::new().csv("SELECT * FROM (VALUES (1), (NULL), (3)) t(x)");
    assert_eq!(
        Folder::with("x.csv", csv).csv("SELECT count(*) AS rows, count(x) AS xs FROM 'x.csv'"),
        "rows,xs\n3,2\n"
    );
}

#[test]
fn an_empty_result_still_has_its_shape() {
    let output = |format| Folder::new().output(format, "SELECT 1 AS a, 2 AS b WHERE false");
    assert_eq!(
        [output("csv"), output("json"), output("ndjson")],
        ["a,b\n", "[]\n", ""]
    );
    assert_has(&output("table"), &["│ a │ b │", "0 rows"]);
}

#[test]
fn json_is_an_array_of_the_lines_of_ndjson() {
    let expected = json!([
        {"n": 1, "text": "a,\"b\"", "x": 0.5},
        {"n": -2, "text": "", "x": null},
        {"n": null, "text": " x\ty", "x": 1e300},
    ]);
    assert_eq!(
        Folder::new()
            .output("json", MIXED)
            .parse::<Value>()
            .unwrap(),
        expected
    );
    let lines = Folder::new().output("ndjson", MIXED);
    assert_eq!(
        lines
            .lines()
            .map(|line| line.parse::<Value>().unwrap())
            .collect::<Value>(),
        expected
    );
}

#[test]
fn json_keeps_nan_and_infinity_at_any_depth() {
    let sql = "SELECT nan, [nan, -inf, NULL] AS list, {mean: inf} AS struct, MAP {1: nan} AS map, chr(27) AS control \
               FROM (SELECT CAST('NaN' AS DOUBLE) AS nan, CAST('inf' AS DOUBLE) AS inf)";
    assert_eq!(
        Folder::new()
            .output("ndjson", sql)
            .parse::<Value>()
            .unwrap(),
        json!({"nan": "NaN", "list": ["NaN", "-inf", null], "struct": {"mean": "inf"}, "map": {"1": "NaN"}, "control": "\u{1b}"})
    );
}

#[test]
fn json_keeps_both_columns_of_one_name() {
    let sql = "SELECT * FROM (SELECT 1 AS x) a, (SELECT 2 AS x) b";
    assert_eq!(Folder::new().output("ndjson", sql), "{\"x\":1,\"x_2\":2}\n");
}

#[test]
fn excel_disarms_formulas_in_text_and_leaves_numbers_alone() {
    let sql = "SELECT '=1+1' AS \"=a\", '+x' AS b, '-x' AS c, '@x' AS d, ' =x' AS e, 'x;=y' AS f, -5 AS g";
    assert_eq!(
        Folder::new().output("excel", sql),
        "\u{feff}'=a,b,c,d,e,f,g\r\n'=1+1,'+x,'-x,'@x,\"' =x\",\"x;=y\",-5\r\n"
    );
}

#[test]
fn a_table_aligns_wide_characters_and_escapes_controls() {
    let sql = "SELECT * FROM (VALUES ('日本', 5), (chr(27) || chr(10), NULL)) t(text, n)";
    let expected = [
        "┌──────────┬──────┐",
        "│ text     │    n │",
        "├──────────┼──────┤",
        "│ 日本     │    5 │",
        "│ \\u{1b}\\n │ NULL │",
        "└──────────┴──────┘",
        "2 rows\n",
    ];
    assert_eq!(Folder::new().output("table", sql), expected.join("\n"));
}

#[test]
fn a_long_table_shows_its_ends_and_a_count() {
    let cells = |max_rows: &str, rows: usize| {
        let sql = format!(
            "SET datafusion.execution.batch_size = 3; SELECT * FROM generate_series(1, {rows})"
        );
        let out = Folder::new().run(&["--max-rows", max_rows, "-c", &sql]).out;
        out.split(|c: char| !c.is_ascii_graphic() && c != '⋮')
            .filter(|word| !word.is_empty())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(
        cells("8", 1000),
        "value 1 2 3 4 ⋮ 997 998 999 1000 1,000 rows (8 shown)"
    );
    assert_eq!(cells("5", 5), "value 1 2 3 4 5 5 rows");
    assert_eq!(cells("0", 4), "value 1 2 3 4 4 rows");
}

#[test]
fn an_unnamed_window_column_is_named_as_written() {
    let sql = "SELECT 2 * sum(x) OVER (ORDER BY x) FROM (VALUES (1), (2)) t(x) ORDER BY 1 DESC";
    assert_eq!(
        Folder::new().csv(sql),
        "2 * sum(x) OVER (ORDER BY x)\n6\n2\n"
    );
}

#[test]
fn a_table_that_is_cut_in_a_pipe_says_so() {
    let errors = |rows| {
        Folder::new()
            .run(&["-c", &format!("FROM range({rows})")])
            .err
    };
    assert_eq!(errors(40), "");
    assert_has(&errors(41), &["40 of 41 rows", "--max-rows 0"]);
}
