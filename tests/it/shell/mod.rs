//! The `windrow` binary, driven as a user drives it.

mod charts;
mod copy;
mod csv_forms;
mod csv_refusals;
mod faults;
#[cfg(unix)]
mod feeds;
mod files;
mod flags;
mod formats;
mod fuzz;
mod json_forms;
#[cfg(unix)]
mod messages;
mod published;
mod repl;
mod scripts;
mod workbooks;

use std::io::Write;
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// An empty folder to run the shell in.
struct Folder(TempDir);

#[derive(Debug)]
struct Run {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn with(name: &str, content: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, content);
        folder
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_windrow"));
        let home = self.0.path();
        command
            .current_dir(home)
            .env("HOME", home)
            .env("XDG_DATA_HOME", home.join("data"));
        command.env("TERM", "xterm").env_remove("NO_COLOR");
        command
    }

    fn run(&self, args: &[&str]) -> Run {
        self.pipe(args, "")
    }

    fn pipe(&self, args: &[&str], input: &str) -> Run {
        let mut command = self.command();
        command
            .args(args)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        child
            .stdin
            .take()
            .unwrap()
            .write_all(input.as_bytes())
            .unwrap();
        let output = child.wait_with_output().unwrap();
        Run {
            status: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// The output of statements that succeed.
    #[track_caller]
    fn output(&self, format: &str, sql: &str) -> String {
        let run = self.run(&["--format", format, "-c", sql]);
        assert_eq!(run.status, 0, "{}", run.err);
        run.out
    }

    #[track_caller]
    fn csv(&self, sql: &str) -> String {
        self.output("csv", sql)
    }

    /// The message of a statement that fails, and prints nothing.
    #[track_caller]
    fn error(&self, sql: &str) -> String {
        let run = self.run(&["--format", "csv", "-c", sql]);
        assert_eq!((run.status, run.out.as_str()), (1, ""), "{}", run.err);
        run.err
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
