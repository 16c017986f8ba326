//! The command line.

use std::path::PathBuf;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand, value_parser};
use windrow::frontend::parse_size;

use crate::output::OutputFormat;

const EXAMPLES: &str = "\
Examples:
  windrow                      start the prompt; type \\demo there for tables to try
  windrow prices.csv           start the prompt with the table prices
  windrow -c \"SELECT day, avg(price) OVER (ORDER BY day ROWS 99 PRECEDING) FROM 'prices.csv'\"
  windrow --format csv < report.sql > report.csv";

/// SQL on files, with moving windows that are right and fast.
///
/// With no -c, -f or piped input, windrow starts a prompt.
#[derive(Parser)]
#[command(name = "windrow", version, after_help = EXAMPLES)]
#[command(args_conflicts_with_subcommands = true, disable_help_subcommand = true)]
pub struct Args {
    /// Files to open as tables, each under its name up to the first dot
    #[arg(value_name = "DATA")]
    pub tables: Vec<PathBuf>,

    /// Run these statements and exit; may be repeated
    #[arg(short, long, value_name = "SQL", allow_hyphen_values = true)]
    command: Vec<String>,

    /// Run this script and exit; may be repeated, and mixed with -c
    #[arg(short, long)]
    file: Vec<PathBuf>,

    /// How results are written
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: OutputFormat,

    /// Rows that a table shows before it leaves out the middle; 0 shows all
    #[arg(long, value_name = "N", default_value_t = 40)]
    pub max_rows: usize,

    /// Report the time of each statement on standard error
    #[arg(long)]
    pub timing: bool,

    /// Threads that run queries [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,

    /// Memory that queries may use, such as 512M or 4G
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    pub memory_limit: Option<usize>,

    /// Go on after a failed statement
    #[arg(long)]
    pub keep_going: bool,

    #[command(flatten)]
    pub cluster: ClusterFlags,

    #[command(subcommand)]
    pub role: Option<Role>,
}

#[derive(clap::Args)]
pub struct ClusterFlags {
    /// Run partitioned windows on these workers, each host:port
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub workers: Vec<String>,

    /// A file that holds the cluster's token [default: the variable WINDROW_TOKEN]
    #[arg(long, value_name = "FILE", global = true)]
    pub token_file: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum Role {
    /// Run parts of queries for shells that were started with --workers
    Worker {
        /// Where to listen. Any address but loopback needs a token; port 0 takes a free port
        #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7470")]
        listen: String,
    },
}

/// One `-c` or `-f`.
pub enum ScriptInput {
    Sql(String),
    File(PathBuf),
}

impl Args {
    /// The flags, and the inputs in the order given. Wrong usage ends the process with status 2.
    pub fn from_command_line() -> (Self, Vec<ScriptInput>) {
        let matches = Self::command().get_matches();
        let args = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        let places = |id| matches.indices_of(id).into_iter().flatten();
        let commands = places("command").zip(args.command.iter().cloned().map(ScriptInput::Sql));
        let files = places("file").zip(args.file.iter().cloned().map(ScriptInput::File));
        let mut inputs: Vec<_> = commands.chain(files).collect();
        inputs.sort_by_key(|(place, _)| *place);
        let inputs = inputs.into_iter().map(|(_, input)| input).collect();
        (args, inputs)
    }
}
