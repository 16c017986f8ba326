//! `COPY ... TO`.

use super::{Folder, assert_has};

const ROWS: &str = "SELECT * FROM (VALUES (1, 'a,b', 0.5), (2, 'c', NULL)) t(n, text, x)";

#[test]
fn what_is_copied_reads_back() {
    let names = [
        "o.csv",
        "O.CSV",
        "o.tsv",
        "o.parquet",
        "o.json",
        "o.jsonl",
        "o.arrow",
        "o.csv.gz",
        "o.csv.zst",
        "o.ndjson.gz",
        "new/[o].csv",
    ];
    for name in names {
        let sql = format!("COPY ({ROWS}) TO '{name}'; SELECT n, text, x FROM '{name}'");
        assert_eq!(
            Folder::new().csv(&sql),
            "n,text,x\n1,\"a,b\",0.5\n2,c,\n",
            "{name}"
        );
    }
}

#[test]
fn the_ending_or_the_options_choose_the_delimiter() {
    let folder = Folder::new();
    folder.csv("COPY (SELECT 1 AS a, 2 AS b) TO 'o.tsv'; COPY 'o.tsv' TO 'o' STORED AS CSV OPTIONS ('format.delimiter' ';')");
    assert_eq!(
        [folder.read("o.tsv"), folder.read("o")],
        ["a\tb\n1\t2\n", "a;b\n1;2\n"]
    );
    assert_has(&folder.error("COPY (SELECT 1) TO 'o.xyz'"), &["STORED AS"]);
}

#[test]
fn a_failed_copy_leaves_everything_as_it_was() {
    for name in ["o.csv", "o.parquet"] {
        let folder = Folder::with(name, "old");
        let sql = format!(
            "COPY (SELECT 1 / (value - 100000) FROM generate_series(1, 200000)) TO '{name}'"
        );
        assert_has(&folder.error(&sql), &["Divide by zero"]);
        assert_eq!(folder.read(name), "old");
        assert_eq!(folder.0.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_copy_to_json_does_not_turn_nan_into_null() {
    for value in ["x", "[x]", "{mean: x}"] {
        let sql = format!(
            "COPY (SELECT {value} AS y FROM (VALUES (1.0), (CAST('NaN' AS DOUBLE))) t(x)) TO 'o.json'"
        );
        assert_has(&Folder::new().error(&sql), &["column y holds NaN"]);
    }
}

#[test]
fn a_file_can_be_copied_onto_itself() {
    let folder = Folder::with("o.csv", "x\n1\n2\n");
    let sql = "COPY (SELECT x + 0.5 AS y FROM 'o.csv') TO 'o.csv'; SELECT * FROM 'o.csv'";
    assert_eq!(folder.csv(sql), "y\n1.5\n2.5\n");
}

#[test]
fn no_rows_replace_the_old_ones() {
    for name in ["o.csv", "o.parquet"] {
        let sql = format!("COPY (SELECT 1 AS x WHERE false) TO '{name}'; SELECT * FROM '{name}'");
        assert_eq!(Folder::with(name, "old\n1\n").csv(&sql), "x\n");
    }
}

#[test]
fn a_partitioned_copy_reads_back_with_its_key() {
    let sql = format!(
        "COPY ({ROWS}) TO 'parts' STORED AS PARQUET PARTITIONED BY (n); SELECT n, text FROM 'parts' ORDER BY n"
    );
    assert_eq!(Folder::new().csv(&sql), "n,text\n1,\"a,b\"\n2,c\n");
}

#[cfg(unix)]
#[test]
fn links_and_permissions_stay() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with("real.csv", "old");
    let (real, link) = (
        folder.0.path().join("real.csv"),
        folder.0.path().join("link.csv"),
    );
    std::fs::set_permissions(&real, PermissionsExt::from_mode(0o600)).unwrap();
    symlink(&real, &link).unwrap();
    folder.csv("COPY (SELECT 1 AS x) TO 'link.csv'");
    assert!(link.is_symlink());
    assert_eq!(
        (
            &*folder.read("real.csv"),
            real.metadata().unwrap().permissions().mode() & 0o777
        ),
        ("x\n1\n", 0o600)
    );
}

#[cfg(unix)]
#[test]
fn a_copy_to_standard_output_does_not_replace_the_file_behind_it() {
    let folder = Folder::new();
    let sql = "SELECT 1 AS a; COPY (SELECT 2 AS b) TO '/dev/stdout' STORED AS CSV; SELECT 3 AS c";
    let out = std::fs::File::create(folder.0.path().join("out")).unwrap();
    folder
        .command()
        .args(["--format", "csv", "-c", sql])
        .stdout(out)
        .status()
        .unwrap();
    assert_eq!(folder.read("out"), "a\n1\nb\n2\nc\n3\n");
}

#[test]
fn options_may_be_written_as_in_duckdb() {
    let folder = Folder::new();
    let copy = |target: &str| format!("COPY (SELECT 1 AS a, NULL::INT AS b) TO {target}");
    folder.csv(&copy("'o.csv' (HEADER, DELIMITER ';')"));
    folder.csv(&copy(
        "'o' WITH (FORMAT csv, HEADER false, SEP '\\t', NULL 'it''s')",
    ));
    assert_eq!(
        [folder.read("o.csv"), folder.read("o")],
        ["a;b\n1;\n", "1\tit's\n"]
    );
    folder.csv(&copy(
        "'parts' (FORMAT 'parquet', COMPRESSION zstd, PARTITION_BY (a))",
    ));
    assert_eq!(folder.csv("SELECT a FROM 'parts'"), "a\n1\n");
    assert_has(
        &folder.error(&copy("'o.csv' (COLOUR 1)")),
        &["no option COLOUR", "OPTIONS ("],
    );
}
