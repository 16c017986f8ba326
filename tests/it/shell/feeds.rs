//! `follow`, through real pipes and a growing file. A result that is held back makes a test time out.

use std::fs::OpenOptions;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use super::{Folder, assert_has};

/// A shell that is running a query.
struct LiveShell {
    child: Child,
    lines: Receiver<String>,
}

impl LiveShell {
    fn start(folder: &Folder, format: &str, sql: &str) -> Self {
        let mut command = folder.command();
        command.args(["--threads", "3", "--format", format, "-c", sql]);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            output
                .lines()
                .try_for_each(|line| sender.send(line.unwrap()))
        });
        Self { child, lines }
    }

    fn send(&mut self, text: &str) {
        self.child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(text.as_bytes())
            .unwrap();
    }

    /// Waits for a line that has `text`.
    #[track_caller]
    fn expect(&self, text: &str) {
        while !self
            .lines
            .recv_timeout(Duration::from_secs(60))
            .expect(text)
            .contains(text)
        {}
    }

    fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    /// The exit status, the rest of the output, and the errors. Standard input stays open.
    fn end(&mut self) -> (Option<i32>, String, String) {
        let mut errors = String::new();
        self.child
            .stderr
            .take()
            .unwrap()
            .read_to_string(&mut errors)
            .unwrap();
        (
            self.child.wait().unwrap().code(),
            Vec::from_iter(&self.lines).join("\n"),
            errors,
        )
    }
}

impl Drop for LiveShell {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

const PAIRS: &str = "SELECT t, sum(x) OVER (PARTITION BY k ORDER BY t ROWS 1 PRECEDING) AS s FROM follow('-', order_by => t) WHERE x > 0";

#[test]
fn each_result_is_written_while_the_pipe_is_open() {
    for format in ["csv", "tsv", "ndjson", "table"] {
        let mut shell = LiveShell::start(&Folder::new(), format, PAIRS);
        shell.send("t,k");
        shell.send(",x\n1,a,10\n2,b,");
        shell.expect("10.0");
        shell.send("7.5\n3,a,1");
        shell.expect("7.5");
        shell.send("2\n");
        shell.expect("22.0");
        drop(shell.child.stdin.take());
        assert_eq!(shell.end().0, Some(0));
    }
}

#[test]
fn groups_and_joins_do_not_hold_rows_back() {
    let feed = "follow('-', order_by => t)";
    for (sql, expected) in [
        (format!("SELECT t, sum(x) FROM {feed} GROUP BY t"), "1,3.0"),
        (
            format!("SELECT t, name FROM {feed} JOIN (VALUES (4.0, 'four')) n(x, name) USING (x)"),
            "2,four",
        ),
    ] {
        let mut shell = LiveShell::start(&Folder::new(), "csv", &sql);
        shell.send("t,x\n1,1\n1,2\n2,4\n");
        shell.expect(expected);
    }
}

#[test]
fn ctrl_c_ends_a_feed_as_if_it_had_closed() {
    let sql = "SELECT t, sum(x) OVER (ORDER BY t RANGE 5 PRECEDING) AS s FROM follow('-', order_by => t); SELECT 'more'";
    let folder = Folder::new();
    let mut shell = LiveShell::start(&folder, "json", sql);
    shell.send("{\"t\": 1, \"x\": 1}\n{\"t\": 2, \"x\": 2}\n{\"t\": 3, \"x\"");
    shell.expect("[");
    shell.signal("INT");
    let rest = "{\"t\":1,\"s\":1.0},\n{\"t\":2,\"s\":3.0}\n]";
    assert_eq!(shell.end(), (Some(130), rest.into(), String::new()));
}

#[test]
fn a_file_is_followed_through_rotation_and_truncation() {
    let folder = Folder::with("log.csv", "");
    let path = |name| folder.0.path().join(name);
    let append = |name, text: &str| {
        OpenOptions::new()
            .append(true)
            .open(path(name))
            .unwrap()
            .write_all(text.as_bytes())
            .unwrap()
    };
    let sql = "SELECT t, sum(x) OVER (ORDER BY t ROWS UNBOUNDED PRECEDING) AS s FROM follow('log.csv', order_by => t)";
    let shell = LiveShell::start(&folder, "csv", sql);
    append("log.csv", "t,x\n1,1\n");
    shell.expect("1,1.0");
    std::fs::rename(path("log.csv"), path("old.csv")).unwrap();
    append("old.csv", "2,2\n");
    folder.write("log.csv", "t,x\n3,4\n");
    shell.expect("3,7.0");
    // The new text is longer than the old, and has no header.
    folder.write("log.csv", "4,8\n5,16\n6,32\n");
    shell.expect("6,63.0");
}

#[test]
fn a_named_pipe_ends_when_it_closes() {
    let folder = Folder::new();
    let pipe = folder.0.path().join("pipe");
    assert!(
        Command::new("mkfifo")
            .arg(&pipe)
            .status()
            .unwrap()
            .success()
    );
    let mut shell = LiveShell::start(
        &folder,
        "csv",
        "FROM follow('pipe', order_by => t, types => {id: 'BIGINT'})",
    );
    std::fs::write(pipe, "t;id;x\n1;9007199254740993;2\n2;5;2,5").unwrap();
    assert_eq!(shell.end().1, "t,id,x\n1,9007199254740993,2.0\n2,5,2.5");
}

#[test]
fn late_rows_are_put_in_order_or_reported() {
    let input = "t,x\n2024-01-01 10:00:02,2\n2024-01-01 10:00:00,1\n2024-01-01 10:00:09,4\n2024-01-01 10:00:03,3\n";
    let run = |options| {
        let sql = format!("SELECT x FROM follow('-', order_by => t{options})");
        Folder::new().pipe(&["--format", "csv", "-c", &sql], input)
    };
    assert_eq!(
        run(", lateness => INTERVAL '6 seconds'").out,
        "x\n1.0\n2.0\n3.0\n4.0\n"
    );
    let late = run(", lateness => INTERVAL 5 SECONDS");
    assert_eq!((late.status, &*late.out), (1, "x\n1.0\n2.0\n"));
    assert_has(&late.err, &["line 5 is late"]);
    let dropped = run(", ignore_errors => true");
    assert_eq!(dropped.out, "x\n2.0\n4.0\n");
    assert_has(&dropped.err, &["left out: 2, the first on line 3"]);
    let sql = "SELECT x + 1 AS y FROM follow('-', order_by => t, ignore_errors => true)";
    let stray = Folder::new().pipe(
        &["--format", "csv", "-c", sql],
        "t,x\n1,1\n2,oops\n3\n4,4\n",
    );
    assert_eq!(stray.out, "y\n2.0\n5.0\n", "{}", stray.err);
    assert_has(&run(", lateness => 5").err, &["INTERVAL '5 seconds'"]);
}

#[test]
fn a_later_cell_that_its_guessed_type_harms_gets_a_note() {
    let sql = "SELECT id, x FROM follow('-', order_by => t)";
    let mut shell = LiveShell::start(&Folder::new(), "csv", sql);
    shell.send("t,id,x\n1,1,off\n");
    shell.expect("off");
    shell.send("2,2,9\n3,9007199254740993,10\n");
    drop(shell.child.stdin.take());
    let (_, _, notes) = shell.end();
    assert_has(
        &notes,
        &[
            "9 on line 3 is compared as text",
            "993 on line 4 is rounded",
        ],
    );
    assert_eq!(notes.lines().count(), 2, "{notes}");
}

#[test]
fn a_query_that_cannot_stream_is_refused_with_the_reason() {
    for (sql, reason) in [
        ("SELECT * FROM feed ORDER BY x", "sort all rows by x"),
        (
            "SELECT sum(x) OVER (ORDER BY t DESC ROWS 1 PRECEDING), t FROM feed ORDER BY t DESC",
            "sort all rows",
        ),
        ("SELECT sum(x) OVER () FROM feed", "end of its partition"),
        ("SELECT sum(x) FROM feed", "aggregate"),
    ] {
        let folder = Folder::with("log.csv", "t,x\n1,2\n");
        let error = folder.error(&sql.replace("feed", "follow('log.csv', order_by => t)"));
        assert_has(&error, &["cannot run on a feed", reason]);
    }
}

#[test]
fn results_equal_those_of_the_same_rows_as_a_file() {
    let windows = "t, k, avg(x) OVER (PARTITION BY k ORDER BY t RANGE 40 PRECEDING) AS a, \
                   stddev(x) OVER (PARTITION BY k ORDER BY t ROWS 9 PRECEDING) AS b, \
                   x - lag(x) OVER (ORDER BY t) AS c, ewma(x, 0.1) OVER (PARTITION BY k ORDER BY t) AS d";
    for seed in 0..3 {
        let (rng, folder) = (&mut fastrand::Rng::with_seed(seed), Folder::new());
        let row = |t| format!("{t},\"k\n{}\",{}\r\n", rng.u8(..4), rng.f64());
        let mut rows = Vec::from_iter((0..600).map(row));
        folder.write("t.csv", format!("t,k,x\r\n{}", rows.concat()));
        rows.chunks_mut(5).for_each(|near| rng.shuffle(near));
        let sql = format!("SELECT {windows} FROM follow('-', order_by => t, lateness => 4)");
        let mut shell = LiveShell::start(&folder, "ndjson", &sql);
        let text = format!("t,k,x\r\n{}", rows.concat());
        let mut rest = text.as_str();
        while !rest.is_empty() {
            let part;
            (part, rest) = rest.split_at(rng.usize(1..400).min(rest.len()));
            shell.send(part);
            std::thread::sleep(Duration::from_millis(rng.u64(..4)));
        }
        drop(shell.child.stdin.take());
        let (_, live, errors) = shell.end();
        let whole = folder.output("ndjson", &format!("SELECT {windows} FROM 't.csv'"));
        assert_eq!(live, whole.trim_end(), "{errors}");
    }
}

/// Without forgetting them, the keys alone would take over twice the limit.
#[test]
fn keys_that_come_and_go_are_forgotten() {
    let rows: String = (0..600_000)
        .map(|t| format!("{t},session {},1\n", t / 2 + t % 2 * 3))
        .collect();
    let folder = Folder::with("log.csv", format!("t,k,x\n{rows}"));
    let sql = "SELECT sum(s) AS total FROM (SELECT sum(x) OVER (PARTITION BY k ORDER BY t RANGE 10 PRECEDING) AS s \
               FROM follow('log.csv', order_by => t) LIMIT 599000)";
    let run = folder.run(&["--memory-limit", "16M", "--format", "csv", "-c", sql]);
    assert_eq!(run.out, "total\n898497.0\n", "{}", run.err);
}

#[test]
fn sigterm_during_a_copy_leaves_nothing_behind() {
    let folder = Folder::with("out.csv", "old");
    let mut shell = LiveShell::start(
        &folder,
        "csv",
        "COPY (SELECT * FROM generate_series(1, 1000000000000)) TO 'out.csv'",
    );
    let entries = || folder.0.path().read_dir().unwrap().count();
    while entries() == 1 && shell.child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(100));
    }
    shell.signal("TERM");
    assert_eq!(shell.end(), (Some(143), String::new(), String::new()));
    assert_eq!((entries(), &*folder.read("out.csv")), (1, "old"));
}
