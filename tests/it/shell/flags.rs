//! Flags, exit statuses and pipes.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use super::{Folder, assert_has};

#[test]
fn commands_and_files_run_in_the_order_given() {
    let folder = Folder::with("two.sql", "SELECT 2 AS n");
    let run = folder.run(&[
        "--format",
        "csv",
        "-c",
        "SELECT 1 AS n",
        "-f",
        "two.sql",
        "-c",
        "SELECT 3 AS n",
    ]);
    assert_eq!(
        (run.status, &*run.out, &*run.err),
        (0, "n\n1\nn\n2\nn\n3\n", "")
    );
}

#[test]
fn a_failure_stops_the_run_unless_told_to_keep_going() {
    let script = "SELECT 1 AS n; SELEC 2; SELECT 1 / 0; SELECT 4 AS n;";
    let stopped = Folder::new().pipe(&["--format", "csv"], script);
    assert_eq!((stopped.status, &*stopped.out), (1, "n\n1\n"));
    let went_on = Folder::new().pipe(&["--format", "csv", "--keep-going"], script);
    assert_eq!((went_on.status, &*went_on.out), (1, "n\n1\nn\n4\n"));
    assert_eq!(went_on.err.matches("Error:").count(), 2);
}

#[test]
fn wrong_usage_has_status_two() {
    for args in [
        ["--format", "xml"],
        ["--threads", "0"],
        ["--memory-limit", "lots"],
        ["--no-such", "flag"],
    ] {
        let run = Folder::new().run(&args);
        assert_eq!((run.status, &*run.out), (2, ""), "{args:?}");
        assert_has(&run.err, &[args[0]]);
    }
}

#[test]
fn timing_follows_each_statement_on_standard_error() {
    let run = Folder::new().run(&[
        "--timing",
        "--format",
        "csv",
        "-c",
        "CREATE TABLE t (x INT); SELECT 1 AS n",
    ]);
    assert_eq!(run.out, "n\n1\n");
    assert_eq!(run.err.lines().count(), 2);
    for line in run.err.lines() {
        let seconds = line
            .strip_prefix("Elapsed ")
            .unwrap()
            .strip_suffix(" seconds.")
            .unwrap();
        assert_eq!(format!("{:.6}", seconds.parse::<f64>().unwrap()), seconds);
    }
}

#[test]
fn threads_set_the_partitions() {
    let sql = "SHOW datafusion.execution.target_partitions";
    assert!(
        Folder::new()
            .run(&["--threads", "7", "--format", "csv", "-c", sql])
            .out
            .ends_with(",7\n")
    );
}

#[test]
fn the_memory_limit_holds() {
    let sql = "SELECT cardinality(array_agg(value)) AS n FROM generate_series(1, 1000000)";
    let run = |limit| Folder::new().run(&["--memory-limit", limit, "--format", "csv", "-c", sql]);
    assert_eq!(run("1G").out, "n\n1000000\n");
    assert_has(&run("1M").err, &["Resources exhausted"]);
}

#[test]
fn statements_without_a_result_print_nothing() {
    let sql = "CREATE TABLE t (x INT); INSERT INTO t VALUES (1); SET datafusion.execution.batch_size = 7; \
               CREATE VIEW v AS SELECT * FROM t; COPY v TO 'v.csv'; DROP VIEW v";
    for format in ["table", "csv", "json", "svg"] {
        assert_eq!(Folder::new().output(format, sql), "");
    }
}

#[test]
fn output_streams_and_a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::new();
    let mut command = folder.command();
    command.args([
        "--format",
        "csv",
        "-c",
        "SELECT * FROM generate_series(1, 1000000000000)",
    ]);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(
        lines.take(3).map(Result::unwrap).collect::<Vec<_>>(),
        ["value", "1", "2"]
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
}

#[test]
fn a_piped_statement_is_answered_before_the_input_ends() {
    let folder = Folder::new();
    let mut command = folder.command();
    command
        .args(["--format", "ndjson"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    for n in 1..3 {
        writeln!(input, "SELECT {n} AS n;").unwrap();
        assert_eq!(answers.next().unwrap().unwrap(), format!("{{\"n\":{n}}}"));
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[cfg(unix)]
#[test]
fn a_pipe_sees_no_progress() {
    let folder = Folder::new();
    let mut command = folder.command();
    command.args([
        "--format",
        "csv",
        "-c",
        "SELECT 1 AS n; SELECT sum(value % 2) FROM generate_series(1, 1000000000000)",
    ]);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    assert_eq!(
        BufReader::new(child.stdout.as_mut().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap(),
        "n"
    );
    std::thread::sleep(std::time::Duration::from_millis(1500));
    std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status()
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &*output.stderr),
        (Some(130), &b"Cancelled.\n"[..])
    );
}
