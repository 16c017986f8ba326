//! Clusters on loopback: of `windrow worker` processes, and of workers inside the test.

mod access;
mod failures;
mod library;
mod processes;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use datafusion::prelude::SessionContext;
use tempfile::TempDir;
use windrow::distributed::{Cluster, Listening, Worker};

use crate::common::session;

/// The binary, deaf to any token in the environment of the tests.
fn windrow() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_windrow"));
    command.env_remove("WINDROW_TOKEN").stdin(Stdio::null());
    command
}

/// What a command printed if it succeeded, or its message if it failed with status 1.
fn outcome(command: &mut Command) -> Result<String, String> {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    match output.status.code() {
        Some(0) => Ok(out),
        Some(1) => Err(err),
        other => panic!("status {other:?}: {err}"),
    }
}

/// A `windrow worker`, which is killed when this is dropped.
struct Process {
    child: Child,
    address: String,
}

impl Process {
    fn start(token: Option<&str>) -> Self {
        let mut command = windrow();
        command.args(["worker", "--listen", "127.0.0.1:0", "--threads", "2"]);
        command.envs(token.map(|token| ("WINDROW_TOKEN", token)));
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        let stderr = child.stderr.as_mut().unwrap();
        BufReader::new(stderr).read_line(&mut line).unwrap();
        let address = line.trim().strip_prefix("Listening on ").expect(&line);
        let address = address.to_owned();
        Self { child, address }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn shell_on(workers: &[Process]) -> Command {
    let mut command = windrow();
    command.args(["--format", "csv", "--threads", "2"]);
    for worker in workers {
        command.args(["--workers", &worker.address]);
    }
    command
}

/// A folder with `ticks/0.parquet` to `ticks/3.parquet`, each of 3,000 rows of 23 symbols. No two
/// rows share a `t`, and the rows are not in its order.
fn ticks() -> TempDir {
    let folder = TempDir::new().unwrap();
    std::fs::create_dir(folder.path().join("ticks")).unwrap();
    let mut command = windrow();
    for file in 0..4 {
        command.arg("-c").arg(format!(
            "COPY (SELECT value AS id, 's' || (value % 23) AS symbol, value * 7919 % 12007 AS t,
                          CASE WHEN value % 11 <> 0 THEN 100 * sin(value) END AS x,
                          1 + cos(value) / 8 AS split
                   FROM range({}, {})) TO 'ticks/{file}.parquet'",
            file * 3000,
            (file + 1) * 3000
        ));
    }
    outcome(command.current_dir(&folder)).unwrap();
    folder
}

/// Two workers in this process, and a session that is connected to them.
async fn cluster(workers: [Worker; 2]) -> ([Listening; 2], SessionContext) {
    let workers = workers.map(|worker| worker.listen("127.0.0.1:0").unwrap());
    let addresses = workers.iter().map(|worker| worker.address().to_string());
    let ctx = session(1000, 2);
    let cluster = Cluster::new(addresses).unwrap();
    cluster.connect(&ctx).await.unwrap();
    (workers, ctx)
}

#[track_caller]
fn assert_has(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
