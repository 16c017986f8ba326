//! Runs scripts piece by piece, and decides what a failure stops.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::time::Instant;

use datafusion::common::{DataFusionError, Result, exec_datafusion_err, exec_err};
use encoding_rs_io::DecodeReaderBytesBuilder;
use futures::FutureExt;
use tokio::runtime::Runtime;

use crate::args::Args;
use crate::engine::{Engine, Outcome};
use crate::output::{self, Format};
use crate::report::{self, Source};
use crate::{cluster, commands, interrupt, script, terminal};

/// How deep `\i` may nest; beyond it a script is taken to include itself.
const MAX_DEPTH: usize = 32;

/// Why a script ended early. The user has been told.
pub enum Stop {
    Failed,
    Cancelled,
    /// `\q`, or nobody reads the output any more.
    Quit,
}

pub type Flow = Result<(), Stop>;

/// A session and the user's choices in it.
pub struct Shell {
    pub engine: Engine,
    pub runtime: Runtime,
    pub output: output::Settings,
    pub timing: bool,
    /// The last statement that gave rows, for `\plot`.
    pub last_query: Option<String>,
    pub interactive: bool,
    keep_going: bool,
    failed: bool,
    depth: usize,
}

impl Shell {
    pub fn new(args: &Args, interactive: bool) -> Result<Self> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = args.threads.map_or_else(cores, usize::from);
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(threads)
            // As much as the main thread has: plans are walked by recursion.
            .thread_stack_size(8 << 20)
            .enable_all()
            .build()?;
        let engine = Engine::new(threads, args.memory_limit)?;
        runtime.block_on(cluster::connect(&args.cluster, &engine.context))?;
        Ok(Self {
            engine,
            runtime,
            output: output::Settings {
                format: args.format,
                max_rows: args.max_rows,
            },
            timing: args.timing,
            last_query: None,
            interactive,
            keep_going: args.keep_going,
            failed: false,
            depth: 0,
        })
    }

    pub fn has_failed(&self) -> bool {
        self.failed
    }

    /// Ends the session without waiting for cancelled work.
    pub fn close(self) {
        self.runtime.shutdown_background();
    }

    pub fn run_text(&mut self, text: &str) -> Flow {
        self.run_reader(text.as_bytes(), None)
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
            Err(error) => self.settle(exec_err!("cannot read '{}': {error}", path.display()), None),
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
                    return self.settle(
                        exec_err!("cannot read line {line} of {name}: {error}"),
                        None,
                    );
                }
            };
            // Splitting reads all that is pending, so it waits until the lines at hand are in.
            may_end |= pending[known..].contains([';', '\\']);
            if !ended && (!may_end || reader.buffer().contains(&b'\n')) {
                continue;
            }
            may_end = false;
            let mut pieces = script::split(&pending);
            if ended {
                let last = pieces.unfinished.take().map(|start| start..pending.len());
                pieces.complete.extend(last);
            }
            let mut done = 0;
            for piece in pieces.complete {
                line += pending[done..piece.start].matches('\n').count();
                done = piece.start;
                let text = pending[piece].trim_end();
                self.run_piece(Source { text, file, line })?;
            }
            if ended {
                return Ok(());
            }
            let rest = pieces.unfinished.unwrap_or(pending.len());
            line += pending[done..rest].matches('\n').count();
            pending.drain(..rest);
        }
    }

    fn run_piece(&mut self, source: Source) -> Flow {
        if !source.text.starts_with('\\') {
            return self.run_statement(source, self.output.format);
        }
        commands::run(self, source).unwrap_or_else(|error| self.settle(Err(error), Some(source)))
    }

    pub fn run_statement(&mut self, source: Source, format: Format) -> Flow {
        let start = Instant::now();
        let settings = output::Settings {
            format,
            ..self.output
        };
        // A panic in a dependency should cost one statement, not the session's tables.
        let work = AssertUnwindSafe(self.engine.run(source.text, settings))
            .catch_unwind()
            .map(|outcome| outcome.unwrap_or_else(|_| exec_err!("the statement panicked")));
        let Some(result) = self.runtime.block_on(interrupt::cancellable(work)) else {
            terminal::say("Cancelled.");
            return Err(Stop::Cancelled);
        };
        let elapsed = start.elapsed();
        let result = result.map(|outcome| match outcome {
            Outcome::Rows => self.last_query = Some(source.text.to_owned()),
            Outcome::Written(rows) if self.interactive => {
                terminal::say(&format!("{} affected.", terminal::count(rows, "row")));
            }
            _ => {}
        });
        let flow = self.settle(result, Some(source));
        if self.timing && !matches!(flow, Err(Stop::Quit)) {
            terminal::say(&format!("Elapsed {:.6} seconds.", elapsed.as_secs_f64()));
        }
        flow
    }

    /// Reports a failure, and says whether the script goes on.
    fn settle(&mut self, result: Result<()>, source: Option<Source>) -> Flow {
        match result {
            Ok(()) => Ok(()),
            Err(DataFusionError::IoError(error)) if error.kind() == io::ErrorKind::BrokenPipe => {
                Err(Stop::Quit)
            }
            Err(error) => {
                report::error(&error, source);
                self.failed = true;
                self.keep_going.then_some(()).ok_or(Stop::Failed)
            }
        }
    }
}
