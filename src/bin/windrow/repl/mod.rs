//! The prompt.

mod complete;
mod highlight;

use std::borrow::Cow;
use std::path::PathBuf;

use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor};

use crate::shell::{Flow, Shell, Stop};
use crate::terminal::{self, Screen};
use crate::{report, script};
use complete::Vocabulary;

const PROMPT: &str = "windrow> ";
const HISTORY_LENGTH: usize = 5000;

/// Reads and runs statements until the user leaves.
pub fn run(shell: &mut Shell) -> Flow {
    read_and_run(shell).map_err(|error| {
        terminal::say(&format!("Error: cannot use the terminal: {error}"));
        Stop::Failed
    })
}

fn read_and_run(shell: &mut Shell) -> rustyline::Result<()> {
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .max_history_size(HISTORY_LENGTH)?
        .build();
    let mut editor = Editor::<EditorHelper, FileHistory>::with_config(config)?;
    let mut history = history_file();
    if let Some(path) = &history {
        // There is none on the first run.
        let _ = editor.load_history(path);
    }
    terminal::say(concat!(
        "Windrow ",
        env!("CARGO_PKG_VERSION"),
        ". Type \\? for help, \\demo for tables to try, \\q to quit."
    ));
    loop {
        let vocabulary = shell.runtime.block_on(Vocabulary::of(&shell.engine));
        editor.set_helper(Some(EditorHelper(vocabulary)));
        let entry = match editor.readline(PROMPT) {
            Ok(entry) => entry,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                terminal::say("Error: the input is not UTF-8");
                continue;
            }
            Err(error) => return Err(error),
        };
        if asks_to_quit(&entry) {
            return Ok(());
        }
        editor.add_history_entry(entry.trim())?;
        if let Some(path) = &history
            && let Err(error) = editor.append_history(path)
        {
            report::note(&format!(
                "the history cannot be saved in {}: {error}",
                path.display()
            ));
            history = None;
        }
        if let Err(Stop::Quit) = shell.run_text(if asks_for_help(&entry) { "\\?" } else { &entry })
        {
            return Ok(());
        }
    }
}

fn history_file() -> Option<PathBuf> {
    let folder = dirs::data_dir()?.join("windrow");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

fn is_one_of(entry: &str, words: &[&str]) -> bool {
    words.contains(&entry.trim().trim_end_matches(';').to_lowercase().as_str())
}

fn asks_to_quit(entry: &str) -> bool {
    entry.ends_with("\n\\q") || is_one_of(entry, &["quit", "exit", ".quit", ".exit"])
}

fn asks_for_help(entry: &str) -> bool {
    is_one_of(entry, &["help", ".help", "?"])
}

struct EditorHelper(Vocabulary);

impl rustyline::Helper for EditorHelper {}

impl Hinter for EditorHelper {
    type Hint = String;
}

impl Validator for EditorHelper {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let entry = context.input();
        let complete = script::split(entry).unfinished.is_none()
            || asks_to_quit(entry)
            || asks_for_help(entry);
        Ok(if complete {
            ValidationResult::Valid(None)
        } else {
            ValidationResult::Incomplete
        })
    }
}

impl Completer for EditorHelper {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        self.0.complete(line, at)
    }
}

impl Highlighter for EditorHelper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        highlight::paint(line, Screen::stdout()).into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}
