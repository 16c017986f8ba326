//! The state of a shell, and what happens when one of its statements fails.

use std::io;
use std::panic::AssertUnwindSafe;
use std::time::Instant;

use datafusion::common::{DataFusionError, Result, exec_err};
use futures::FutureExt;
use tokio::runtime::Runtime;
use windrow::frontend;

use crate::args::Args;
use crate::engine::{Engine, StatementOutcome};
use crate::output::{self, OutputFormat};
use crate::report::{self, StatementSource};
use crate::{cluster, interrupt, terminal};

/// Why a script ended early. Any message has been printed already.
pub enum Stop {
    Failed,
    Cancelled,
    /// `\q`, or nobody reads the output any more.
    Quit,
}

/// Whether a script goes on after a statement.
pub type Flow = Result<(), Stop>;

/// A session and the user's choices in it.
pub struct Shell {
    pub engine: Engine,
    pub runtime: Runtime,
    pub output: output::OutputOptions,
    pub timing: bool,
    /// The last statement that gave rows, for `\plot`.
    pub last_query: Option<String>,
    pub interactive: bool,
    keep_going: bool,
    failed: bool,
    /// How many script files are being run, one inside another.
    pub depth: usize,
}

impl Shell {
    pub fn new(args: &Args, interactive: bool) -> Result<Self> {
        let threads = frontend::threads_or_cores(args.threads.map(usize::from));
        let runtime = frontend::runtime(threads)?;
        let engine = Engine::new(threads, args.memory_limit)?;
        runtime.block_on(cluster::connect(&args.cluster, &engine.context))?;
        Ok(Self {
            engine,
            runtime,
            output: output::OutputOptions {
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

    pub fn run_statement(&mut self, source: StatementSource, format: OutputFormat) -> Flow {
        let start = Instant::now();
        let settings = output::OutputOptions {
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
            StatementOutcome::Rows => self.last_query = Some(source.text.to_owned()),
            StatementOutcome::Written(rows) if self.interactive => {
                terminal::say(&format!("{} affected.", terminal::count(rows, "row")));
            }
            _ => {}
        });
        let flow = self.report_failure(result, Some(source));
        if self.timing && !matches!(flow, Err(Stop::Quit)) {
            terminal::say(&format!("Elapsed {:.6} seconds.", elapsed.as_secs_f64()));
        }
        // A Ctrl-C that has ended a feed lets its statement finish, but not the script.
        flow.and(if interrupt::ended_feed() {
            Err(Stop::Cancelled)
        } else {
            Ok(())
        })
    }

    /// Reports a failure, and says whether the script goes on.
    pub fn report_failure(&mut self, result: Result<()>, source: Option<StatementSource>) -> Flow {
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
