//! The cases of `../shared/faults`: inputs that Windrow once got wrong, with the right answers.

use std::fs::File;
use std::process::Child;
use std::time::Duration;

use serde_json::Value;

use super::Folder;
use crate::common::path;

const AREAS: [&str; 4] = ["plans", "sql", "functions", "files"];

#[test]
#[ignore = "reads ../shared/faults"]
fn known_faults_are_mended() {
    let cases = std::fs::read_to_string(path("../shared/faults/cases.jsonl")).unwrap();
    let cases = cases
        .lines()
        .map(|line| serde_json::from_str(line).unwrap());
    let cases: Vec<Value> = cases.collect();
    let mut failures = Vec::new();
    for area in AREAS {
        let cases: Vec<_> = cases.iter().filter(|case| case["area"] == area).collect();
        assert!(!cases.is_empty(), "no case of area {area}");
        for case in cases {
            failures.extend(
                check(case)
                    .err()
                    .map(|why| format!("{}: {why}", case["name"])),
            );
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn check(case: &Value) -> Result<(), String> {
    const MARK: &str = "the last statement follows";
    let texts = |field: &str| {
        let list = case[field].as_array().into_iter().flatten();
        list.map(|text| text.as_str().unwrap()).collect::<Vec<_>>()
    };
    let (mut statements, mark) = (texts("sql"), format!("SELECT '{MARK}' AS mark"));
    statements.insert(statements.len() - 1, &mark);

    let folder = Folder::new();
    let file = |name| File::create(folder.0.path().join(name)).unwrap();
    let mut command = folder.command();
    command.current_dir(path("../shared/faults/files"));
    command.args(["--format", "ndjson"]).args(texts("flags"));
    command.args(statements.iter().flat_map(|sql| ["-c", sql]));
    let mut child = command
        .stdout(file("out"))
        .stderr(file("err"))
        .spawn()
        .unwrap();
    let most = case["most_megabytes"].as_u64();
    let fits = most.is_none_or(|most| stays_within(&mut child, most));
    let status = child.wait().unwrap();
    if !fits {
        return Err(format!("needs over {} MB", case["most_megabytes"]));
    }

    let (out, err) = (folder.read("out"), folder.read("err"));
    let rows = out.split_once(MARK).map(|(_, rest)| rest.lines().skip(1));
    let words = case["error"].as_str().or(case["or_error"].as_str());
    let is_named = words.is_some_and(|words| err.to_lowercase().contains(&words.to_lowercase()));
    match (status.code(), rows, case["expected"].as_array()) {
        (Some(1), Some(_), _) if is_named => Ok(()),
        (Some(0), Some(rows), Some(expected)) => {
            let found: Vec<_> = rows.map(first_column).collect();
            let mut pairs = found.iter().zip(expected);
            match found.len() == expected.len() && pairs.all(|(a, b)| is_same(a, b)) {
                true => Ok(()),
                false => Err(format!(
                    "gave {}, not {}",
                    Value::from(found),
                    case["expected"]
                )),
            }
        }
        _ => Err(format!("{status}\n{out}{err}")),
    }
}

/// Waits for a process, and ends it if its peak memory passes the limit. Only Linux tells that peak.
fn stays_within(child: &mut Child, megabytes: u64) -> bool {
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id()));
        let kilobytes = status.ok().and_then(|status| {
            let (_, rest) = status.split_once("VmHWM:")?;
            rest.split_whitespace().next()?.parse::<u64>().ok()
        });
        if kilobytes.is_some_and(|kilobytes| kilobytes > megabytes << 10) {
            child.kill().unwrap();
            return false;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    true
}

/// The first value of a JSON object. A parsed object would have its fields in the order of their names.
fn first_column(row: &str) -> Value {
    let values = |text| serde_json::Deserializer::from_str(text).into_iter::<Value>();
    let mut name = values(&row[1..]);
    name.next();
    let rest = row[1 + name.byte_offset()..].trim_start_matches([':', ' ']);
    values(rest).next().unwrap().unwrap()
}

fn is_same(found: &Value, expected: &Value) -> bool {
    match found.as_f64().zip(expected.as_f64()) {
        Some((a, b)) if found.is_f64() || expected.is_f64() => (a - b).abs() <= 1e-9 * b.abs(),
        _ => found == expected,
    }
}
