//! Naming files and their columns.

use super::{Folder, assert_has};

#[test]
fn a_glob_is_read_in_name_order() {
    let folder = Folder::with("b.csv", "x,y\n3,c\n4,d\n");
    folder.write("a.csv", "x,y\n1,a\n2,b\n");
    let sql = "SELECT x, sum(x) OVER (ROWS 1 PRECEDING) AS s FROM '*.csv'";
    assert_eq!(folder.csv(sql), "x,s\n1,1\n2,3\n3,5\n4,7\n");
    folder.write("c.csv", "Y;X\ne;0,5\n");
    assert_eq!(
        folder.csv(sql),
        "x,s\n1.0,1.0\n2.0,3.0\n3.0,5.0\n4.0,7.0\n0.5,4.5\n"
    );
    folder.write("d.csv", "x,z\n1,2\n");
    assert_has(&folder.error(sql), &["d.csv", "x, z", "a.csv"]);
}

#[test]
fn a_large_file_is_read_in_parallel_and_in_order() {
    let rows: String = (0..300_000)
        .map(|n| format!("{n},{}.5\n", n % 10))
        .collect();
    let folder = Folder::with("big.csv", format!("n,x\n{rows}"));
    let run = |sql| {
        folder
            .run(&["--threads", "4", "--format", "csv", "-c", sql])
            .out
    };
    assert_has(
        &run("EXPLAIN SELECT sum(x) FROM 'big.csv'"),
        &["4 groups", "file_type=csv"],
    );
    assert!(run("SELECT * FROM 'big.csv'") == format!("n,x\n{rows}"));
    assert!(
        run("CREATE TABLE t AS SELECT * FROM 'big.csv'; SELECT * FROM t") == format!("n,x\n{rows}")
    );
}

#[test]
fn a_look_at_the_top_of_a_huge_file_leaves_the_rest_unread() {
    let folder = Folder::with(
        "huge.csv",
        format!(
            "n,text\n{}broken\n",
            format!("1,{}\n", "a".repeat(8000)).repeat(2200)
        ),
    );
    assert_eq!(
        folder
            .csv("SELECT * FROM 'huge.csv' LIMIT 2")
            .lines()
            .count(),
        3
    );
    assert_has(
        &folder.error("SELECT * FROM 'huge.csv' ORDER BY n LIMIT 2"),
        &["line 2202"],
    );
}

#[test]
fn odd_paths_work() {
    let folder = Folder::with("my files (2)/é[1]#%20.csv", "x\n1\n");
    for path in [
        "my files (2)/é[1]#%20.csv",
        "my files (2)/../my files (2)/*.csv",
        "~/my files (2)",
    ] {
        assert_eq!(folder.csv(&format!("SELECT * FROM '{path}'")), "x\n1\n");
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let folder = Folder::with("bad.parquet", "this is not Parquet");
    folder.write("empty.csv", "");
    folder.write("book.xlsx", b"PK\x03\x04");
    for (name, cause) in [
        ("gone.csv", "not found"),
        ("*.tsv", "no files match"),
        ("bad.parquet", "Parquet"),
        ("empty.csv", "empty"),
        ("book.xlsx", "workbook"),
    ] {
        assert_has(
            &folder.error(&format!("SELECT * FROM '{name}'")),
            &[name, cause],
        );
    }
}

#[test]
fn files_stand_wherever_tables_do() {
    let folder = Folder::with("prices.csv", "k,price\n1,10\n2,20\n");
    let sql = "CREATE VIEW v AS WITH c AS (SELECT * FROM \"prices.csv\") SELECT * FROM c; \
               SELECT prices.price, (SELECT max(price) FROM read_csv('prices.csv')) AS top FROM 'prices.csv' JOIN v USING (k) ORDER BY 1";
    assert_eq!(folder.csv(sql), "price,top\n10,20\n20,20\n");
    assert_has(&folder.csv("DESCRIBE 'prices.csv'"), &["price,Int64"]);
    assert_eq!(
        folder.csv("SELECT 1 AS n FROM 'prices.csv' LIMIT 0;\n\\d"),
        "n\nname,columns\n"
    );
}

#[test]
fn a_file_is_an_input_of_windowed_recurrence() {
    let folder = Folder::with("t.csv", "Day;Volume\n1;1\n2;2\n3;3\n");
    for input in [
        "'t.csv'",
        "read_csv('t.csv', delimiter => ';')",
        "(SELECT * FROM 't.csv')",
    ] {
        let sql = format!(
            "SELECT result FROM WINDOWED_RECURRENCE({input}, order_by => day, preceding => 1, step => volume + 10 * prev, initial => 0)"
        );
        assert_eq!(folder.csv(&sql), "result\n1\n12\n23\n");
    }
}

#[test]
fn json_types_come_from_every_row() {
    let folder = Folder::with("x.jsonl", "{\"x\": 1}\n".repeat(5000) + "{\"x\": 0.5}\n");
    assert_eq!(
        folder.csv("SELECT sum(x) AS s FROM 'x.jsonl'"),
        "s\n5000.5\n"
    );
}

#[test]
fn json_output_reads_back() {
    let json = Folder::new().output("json", "SELECT * FROM generate_series(1, 2)");
    assert_eq!(
        Folder::with("x.json", json).csv("SELECT * FROM 'x.json'"),
        "value\n1\n2\n"
    );
}

#[cfg(unix)]
#[test]
fn standard_input_can_be_a_table() {
    let run = Folder::new().pipe(
        &[
            "--format",
            "csv",
            "-c",
            "SELECT sum(x) AS s FROM '/dev/stdin'",
        ],
        "x;y\n1;a\n2;b\n",
    );
    assert_eq!(run.out, "s\n3\n", "{}", run.err);
}

#[test]
fn names_are_found_in_any_case_and_stored_as_written() {
    let folder = Folder::with("p.csv", " Price ,Unit Count,ÄRA\n2,3,x\n4,5,x\n");
    let sql = "SELECT price, \"Price\" * \"unit count\" AS total, sum(p.PRICE) OVER (PARTITION BY ära ORDER BY price) AS s \
               FROM 'p.csv' WHERE \" Price \" > 0 ORDER BY \"Price\"";
    assert_eq!(folder.csv(sql), "price,total,s\n2,6,2\n4,20,6\n");
    assert_eq!(
        folder.csv("SELECT * FROM 'p.csv' LIMIT 0"),
        "Price,Unit Count,ÄRA\n"
    );
    let sql = "COPY 'p.csv' TO 'p.parquet'; CREATE TABLE t AS SELECT * FROM 'p.parquet'; \
               SELECT ära, max(price) AS price FROM t JOIN 'p.parquet' q USING (ära, price) GROUP BY ära HAVING min(price) > 0";
    assert_eq!(folder.csv(sql), "ära,price\nx,4\n");
}

#[test]
fn names_are_found_in_any_case_in_lists_of_columns() {
    let sql = "CREATE TABLE t AS SELECT * FROM 'p.csv'; INSERT INTO t (price, qty) VALUES (3, 4); \
               UPDATE t SET price = 5 WHERE qty = 2; SELECT * EXCLUDE (qty) FROM t ORDER BY 1";
    assert_eq!(
        Folder::with("p.csv", "Price,Qty\n1,2\n").csv(sql),
        "Price\n3\n5\n"
    );
}

#[test]
fn names_that_differ_only_in_case_stay_apart() {
    let folder = Folder::with("p.csv", "Price,price,PRICe,Qty,QTY\n1,2,3,4,5\n");
    assert_eq!(
        folder.csv("SELECT \"Price\", price, \"QTY\" FROM 'p.csv'"),
        "Price,price,QTY\n1,2,5\n"
    );
    assert_has(&folder.error("SELECT qty FROM 'p.csv'"), &["Qty", "QTY"]);
    folder.write("q.csv", "PRICE\n7\n");
    assert_eq!(
        folder.csv("SELECT p.price - q.price AS d FROM 'p.csv', 'q.csv'"),
        "d\n-5\n"
    );
}
