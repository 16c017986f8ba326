//! The `windrow` shell: SQL on files, from a prompt, a script or a pipe.

mod args;
mod cluster;
mod commands;
mod engine;
mod help;
mod interrupt;
mod output;
mod progress;
mod repl;
mod report;
mod script;
mod script_runner;
mod shell;
mod terminal;

use std::io::{self, IsTerminal};
use std::process::ExitCode;

use args::{Args, ScriptInput};
use shell::{Shell, Stop};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let (args, inputs) = Args::from_command_line();
    if let Some(role) = &args.role {
        let served = cluster::serve(role, &args).inspect_err(|error| report::error(error, None));
        return ExitCode::from(u8::from(served.is_err()));
    }
    let interactive = inputs.is_empty() && io::stdin().is_terminal();
    let mut shell = match Shell::new(&args, interactive) {
        Ok(shell) => shell,
        Err(error) => {
            report::error(&error, None);
            return ExitCode::FAILURE;
        }
    };
    interrupt::listen(interactive, shell.engine.context.clone());
    let opened = args
        .tables
        .iter()
        .try_for_each(|path| shell.open_file(path));
    let outcome = if opened.is_err() {
        opened
    } else if interactive {
        repl::run(&mut shell)
    } else if inputs.is_empty() {
        shell.run_reader(io::stdin(), None)
    } else {
        inputs.iter().try_for_each(|input| match input {
            ScriptInput::Sql(sql) => shell.run_text(sql),
            ScriptInput::File(path) => shell.run_file(path),
        })
    };
    let status = match outcome {
        Err(Stop::Cancelled) => interrupt::EXIT_STATUS,
        Err(Stop::Failed) => 1,
        Ok(()) | Err(Stop::Quit) => u8::from(shell.has_failed() && !interactive),
    };
    shell.close();
    ExitCode::from(status)
}
