//! Runs scripts, one statement or command at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use datafusion::common::{exec_datafusion_err, exec_err};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::report::{self, StatementSource};
use crate::shell::{Flow, Shell, Stop};
use crate::{commands, script, terminal};

/// How deep `\i` may nest; beyond it a script is taken to include itself.
const MAX_DEPTH: usize = 32;

impl Shell {
    pub fn run_text(&mut self, text: &str) -> Flow {
        self.run_reader(text.as_bytes(), None)
    }

    /// Makes a file a table, under its name up to the first dot.
    pub fn open_file(&mut self, path: &Path) -> Flow {
        let file = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let stem = file.split('.').next().unwrap_or_default();
        let stem = stem.replace(|c| !script::is_word_char(c), "_");
        let stem = match stem.trim_matches('_') {
            "" => "t".to_owned(),
            stem if stem.starts_with(char::is_numeric) => format!("t_{stem}"),
            stem => stem.to_owned(),
        };
        let is_free = |name: &String| {
            !self
                .engine
                .context
                .table_exist(format!("\"{name}\""))
                .unwrap_or(false)
        };
        let numbered = (2..).map(|number: u64| format!("{stem}_{number}"));
        let name = std::iter::once(stem.clone())
            .chain(numbered)
            .find(is_free)
            .unwrap_or_default();
        let path = path.to_string_lossy();
        self.run_text(&format!(
            "CREATE VIEW \"{name}\" AS SELECT * FROM '{}'",
            path.replace('\'', "''")
        ))?;
        if self.interactive {
            terminal::say(&terminal::escape(&format!("'{path}' is the table {name}.")));
        }
        Ok(())
    }

    /// Runs a script file; `-` is standard input.
    pub fn run_file(&mut self, path: &Path) -> Flow {
        if path == Path::new("-") {
            return self.run_reader(io::stdin(), None);
        }
        if self.depth == MAX_DEPTH {
            let error = exec_datafusion_err!("'{}' includes itself", path.display());
            report::error(&error, None);
            return Err(Stop::Failed);
        }
        self.depth += 1;
        let flow = match File::open(path) {
            Ok(file) => self.run_reader(file, Some(path)),
            Err(error) => {
                self.report_failure(exec_err!("cannot read '{}': {error}", path.display()), None)
            }
        };
        self.depth -= 1;
        flow
    }

    /// Runs each statement as soon as it has arrived, so a program can converse through pipes.
    pub fn run_reader(&mut self, reader: impl Read, file: Option<&Path>) -> Flow {
        let mut decoder = DecodeReaderBytesBuilder::new();
        let mut reader = BufReader::new(decoder.utf8_passthru(true).strip_bom(true).build(reader));
        let mut pending = String::new();
        let (mut line, mut may_end) = (1, false);
        loop {
            let known = pending.len();
            let ended = match reader.read_line(&mut pending) {
                Ok(length) => length == 0,
                Err(error) => {
                    let name = file.map_or("the input".into(), |f| format!("'{}'", f.display()));
                    let line = line + pending.matches('\n').count();
                    return self.report_failure(
                        exec_err!("cannot read line {line} of {name}: {error}"),
                        None,
                    );
                }
            };
            // Splitting scans all pending text. To stay linear, do it only when a statement may have
            // ended and no further line is already in the buffer.
            may_end |= pending[known..].contains([';', '\\']);
            if !ended && (!may_end || reader.buffer().contains(&b'\n')) {
                continue;
            }
            may_end = false;
            let mut split = script::split(&pending);
            if ended {
                let last = split.unfinished.take().map(|start| start..pending.len());
                split.complete.extend(last);
            }
            let mut done = 0;
            for range in split.complete {
                line += pending[done..range.start].matches('\n').count();
                done = range.start;
                let text = pending[range].trim_end();
                self.run_entry(StatementSource { text, file, line })?;
            }
            if ended {
                return Ok(());
            }
            let rest = split.unfinished.unwrap_or(pending.len());
            line += pending[done..rest].matches('\n').count();
            pending.drain(..rest);
        }
    }

    fn run_entry(&mut self, source: StatementSource) -> Flow {
        if !source.text.starts_with('\\') {
            return self.run_statement(source, self.output.format);
        }
        if let Some(path) = commands::included_file(source.text) {
            return self.run_file(&path);
        }
        commands::run(self, source)
            .unwrap_or_else(|error| self.report_failure(Err(error), Some(source)))
    }
}
