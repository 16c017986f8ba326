//! Workers that are down, fall silent, or die in the middle of a query.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::Stdio;

use futures::{StreamExt, TryStreamExt};
use tokio::net::TcpSocket;
use windrow::distributed::Worker;

use super::{Process, assert_has, cluster, outcome, shell_on};
use crate::common::{run, try_run};

/// With these, a query whose result is not read stalls long before its end.
const SMALL_BUFFERS: [&str; 2] = [
    "SET distributed.worker_connection_buffer_budget_bytes = 1",
    "SET distributed.compression = 'none'",
];
const ROWS: usize = 200_000;

fn long_query() -> String {
    format!(
        "SELECT value, pad, sum(value) OVER (PARTITION BY value % 50 ORDER BY value ROWS 9 PRECEDING)
         FROM (SELECT value, lpad(CAST(value AS VARCHAR), 200) AS pad FROM range({ROWS}))"
    )
}

#[test]
fn a_worker_that_is_down_is_named() {
    // A port that is ours, and on which nothing listens.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let down = socket.local_addr().unwrap().to_string();
    let up = Process::start(None);
    let both = format!("{},{down}", up.address);
    let error = outcome(shell_on(&[]).args(["--workers", &both, "-c", &long_query()]));
    assert_has(error.unwrap_err(), &[&down, "connection failed"]);
}

#[test]
fn a_worker_that_is_silent_is_named() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let silent = listener.local_addr().unwrap().to_string();
    let error = outcome(shell_on(&[]).args(["--workers", &silent, "-c", &long_query()]));
    assert_has(error.unwrap_err(), &[&silent, "connection failed"]);
}

#[test]
fn a_worker_that_is_killed_fails_the_query() {
    let mut workers = [Process::start(None), Process::start(None)];
    let mut shell = shell_on(&workers);
    shell.args(["-c", &SMALL_BUFFERS.join(";"), "-c", &long_query()]);
    let shell = shell.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut shell = shell.spawn().unwrap();
    let mut lines = BufReader::new(shell.stdout.take().unwrap()).lines();
    lines.nth(1).unwrap().unwrap();
    workers[1].child.kill().unwrap();
    assert!(lines.count() < ROWS - 1);
    let output = shell.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let error = String::from_utf8(output.stderr).unwrap();
    assert_has(error, &[&workers[1].address, "connection failed"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_worker_that_is_dropped_fails_the_query() {
    let ([_first, second], ctx) = cluster([Worker::new(), Worker::new()]).await;
    let address = second.address().to_string();
    for setting in SMALL_BUFFERS {
        run(&ctx, setting).await;
    }
    let frame = ctx.sql(&long_query()).await.unwrap();
    let mut batches = frame.execute_stream().await.unwrap();
    batches.next().await.unwrap().unwrap();
    drop(second);
    let rest = batches.try_for_each(|_| async { Ok(()) }).await;
    assert_has(rest.unwrap_err(), &[&address]);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_error_on_a_worker_reaches_the_user() {
    let (_workers, ctx) = cluster([Worker::new(), Worker::new()]).await;
    let sql =
        "SELECT sum(1 / (value - 7)) OVER (PARTITION BY value % 5 ORDER BY value) FROM range(99)";
    let error = try_run(&ctx, sql).await.unwrap_err();
    assert_has(error, &["worker 127.0.0.1:", "Divide by zero"]);
}
