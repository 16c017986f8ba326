//! Backslash commands.

use std::path::PathBuf;

use clap::ValueEnum;
use datafusion::common::{Result, plan_datafusion_err, plan_err};

use crate::output::{self, OutputFormat};
use crate::report::StatementSource;
use crate::shell::{Flow, Shell, Stop};
use crate::{help, script, terminal};
use windrow::files::conventions::expand_home;

const TOUR: &str = include_str!("../../../sql/tour.sql");

/// Each command's name, argument and purpose.
pub const COMMANDS: [(&str, &str, &str); 11] = [
    ("\\?", "", "show this list"),
    (
        "\\h",
        "[FUNCTION]",
        "list the window functions, or explain any function",
    ),
    (
        "\\d",
        "[TABLE | 'FILE']",
        "list the tables, or the columns of one",
    ),
    ("\\demo", "", "load tables to try things on"),
    (
        "\\plot",
        "[QUERY]",
        "draw a query, by default the last, against its first column",
    ),
    (
        "\\format",
        "[FORMAT]",
        "table, csv, tsv, json, ndjson, excel, plot or svg",
    ),
    ("\\rows", "[N]", "rows that a table shows; 0 shows all"),
    (
        "\\timing",
        "[on | off]",
        "report the time of each statement",
    ),
    ("\\i", "FILE", "run a script"),
    ("\\echo", "TEXT", "write a line to standard error"),
    ("\\q", "", "quit; so does Ctrl-D"),
];

const LIST_TABLES: &str = "\
    SELECT table_name AS name, array_to_string(array_agg(column_name ORDER BY ordinal_position), ', ') AS columns \
    FROM information_schema.columns GROUP BY table_catalog, table_schema, table_name ORDER BY name";

fn name_and_argument(command: &str) -> (&str, &str) {
    let line = command.trim_end_matches([';', ' ']);
    let (name, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    (name, argument.trim())
}

/// The file that a command runs as a script, if it is `\i FILE`.
pub fn included_file(command: &str) -> Option<PathBuf> {
    let (name, path) = name_and_argument(command);
    (name == "\\i" && !path.is_empty()).then(|| expand_home(path.trim_matches(['\'', '"'])))
}

/// Runs any other command. The outer error is the command's own, and is still to be reported; the
/// statements that it runs have reported theirs.
pub fn run(shell: &mut Shell, source: StatementSource) -> Result<Flow> {
    let (name, argument) = name_and_argument(source.text);
    let statement = |text| StatementSource { text, ..source };
    match (name, argument) {
        ("\\?" | "\\help", "") => output::print(&overview())?,
        ("\\h", "") => output::print(&help::index(&shell.engine.context.state()))?,
        ("\\h" | "\\?" | "\\help", name) => {
            output::print(&help::function(&shell.engine.context.state(), name)?)?;
        }
        ("\\d", "") => return Ok(list(shell, statement(LIST_TABLES))),
        ("\\d", table) => {
            let is_bare_file = !table.contains(['\'', '"']) && expand_home(table).is_file();
            let quote = if is_bare_file { "'" } else { "" };
            let text = &format!("DESCRIBE {quote}{table}{quote}");
            return Ok(list(shell, StatementSource { text, ..source }));
        }
        ("\\demo", "") => return Ok(demo(shell, source)),
        ("\\plot", "") => {
            let Some(text) = &shell.last_query.clone() else {
                return plan_err!(
                    "there is nothing to plot yet: run a query, or type \\plot QUERY"
                );
            };
            return Ok(shell.run_statement(StatementSource { text, ..source }, OutputFormat::Plot));
        }
        ("\\plot", query) => return Ok(shell.run_statement(statement(query), OutputFormat::Plot)),
        ("\\format", "") => {
            terminal::say(&format!("The format is {}.", shell.output.format.name()))
        }
        ("\\format", format) => {
            shell.output.format = OutputFormat::from_str(format, true).map_err(|_| {
                plan_datafusion_err!(
                    "no format '{format}': choose from {}",
                    OutputFormat::names().join(", ")
                )
            })?;
        }
        ("\\rows", "") => terminal::say(&format!("The row limit is {}.", shell.output.max_rows)),
        ("\\rows", rows) if let Ok(rows) = rows.parse() => shell.output.max_rows = rows,
        ("\\timing", "" | "on" | "off") => {
            shell.timing = if argument.is_empty() {
                !shell.timing
            } else {
                argument == "on"
            };
            terminal::say(if shell.timing {
                "Timing is on."
            } else {
                "Timing is off."
            });
        }
        ("\\echo", text) => terminal::say(&terminal::escape(text)),
        ("\\q" | "\\quit", "") => return Ok(Err(Stop::Quit)),
        _ => {
            return match COMMANDS.iter().find(|command| command.0 == name) {
                Some((name, argument, _)) => plan_err!("usage: {name} {argument}"),
                None => plan_err!("no command {name}: \\? lists them"),
            };
        }
    }
    Ok(Ok(()))
}

fn overview() -> String {
    let mut text =
        String::from("SQL ends with a semicolon. Files are tables: SELECT * FROM 'prices.csv';\n");
    text += "Tab completes, Ctrl-R searches the history, Ctrl-C cancels.\n\n";
    for (name, argument, purpose) in COMMANDS {
        text += &format!("  {:<22}{purpose}\n", format!("{name} {argument}"));
    }
    text
}

/// Runs a statement behind a command such as `\d`. All its rows are shown, never as a chart, and
/// `\plot` does not take it for the last query.
fn list(shell: &mut Shell, source: StatementSource) -> Flow {
    let (settings, last_query) = (shell.output, shell.last_query.take());
    shell.output.max_rows = 0;
    let flow = shell.run_statement(source, settings.format.for_text());
    (shell.output, shell.last_query) = (settings, last_query);
    flow
}

/// Makes the tour's tables. A table that the user already has is kept.
fn demo(shell: &mut Shell, source: StatementSource) -> Flow {
    for piece in script::split(TOUR).complete {
        let text = &TOUR[piece];
        if text.starts_with("CREATE TABLE IF NOT EXISTS") {
            shell.run_statement(StatementSource { text, ..source }, OutputFormat::Table)?;
        }
    }
    if shell.interactive {
        list(
            shell,
            StatementSource {
                text: LIST_TABLES,
                ..source
            },
        )?;
        terminal::say(
            "Try: \\plot SELECT day, price, avg(price) OVER (ORDER BY day ROWS 29 PRECEDING) AS mean FROM prices",
        );
    }
    Ok(())
}
