//! Backslash commands.

use clap::ValueEnum;
use datafusion::common::{Result, plan_datafusion_err, plan_err};

use crate::output::{self, Format};
use crate::report::Source;
use crate::shell::{Flow, Shell, Stop};
use crate::{files, help, script, terminal};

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

/// Runs a command. An error is the command's own; the statements that it runs report theirs.
pub fn run(shell: &mut Shell, source: Source) -> Result<Flow> {
    let line = source.text.trim_end_matches([';', ' ']);
    let (name, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let argument = argument.trim();
    let statement = |text| Source { text, ..source };
    match (name, argument) {
        ("\\?" | "\\help", "") => output::print(&overview())?,
        ("\\h", "") => output::print(&help::index(&shell.engine.context.state()))?,
        ("\\h" | "\\?" | "\\help", name) => {
            output::print(&help::function(&shell.engine.context.state(), name)?)?;
        }
        ("\\d", "") => return Ok(list(shell, statement(LIST_TABLES))),
        ("\\d", table) => {
            let is_bare_file = !table.contains(['\'', '"']) && files::expand_home(table).is_file();
            let quote = if is_bare_file { "'" } else { "" };
            let text = &format!("DESCRIBE {quote}{table}{quote}");
            return Ok(list(shell, Source { text, ..source }));
        }
        ("\\demo", "") => return Ok(demo(shell, source)),
        ("\\plot", "") => {
            let Some(text) = &shell.last_query.clone() else {
                return plan_err!(
                    "there is nothing to plot yet: run a query, or type \\plot QUERY"
                );
            };
            return Ok(shell.run_statement(Source { text, ..source }, Format::Plot));
        }
        ("\\plot", query) => return Ok(shell.run_statement(statement(query), Format::Plot)),
        ("\\format", "") => {
            terminal::say(&format!("The format is {}.", shell.output.format.name()))
        }
        ("\\format", format) => {
            shell.output.format = Format::from_str(format, true).map_err(|_| {
                plan_datafusion_err!(
                    "no format '{format}': choose from {}",
                    Format::names().join(", ")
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
        ("\\i", path) if !path.is_empty() => {
            return Ok(shell.run_file(&files::expand_home(path.trim_matches(['\'', '"']))));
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

/// Runs a statement of the shell's own: in full, not as a picture, and not as the last query.
fn list(shell: &mut Shell, source: Source) -> Flow {
    let (settings, last_query) = (shell.output, shell.last_query.take());
    shell.output.max_rows = 0;
    let flow = shell.run_statement(source, settings.format.for_text());
    (shell.output, shell.last_query) = (settings, last_query);
    flow
}

/// Makes the tour's tables. A table that the user already has is kept.
fn demo(shell: &mut Shell, source: Source) -> Flow {
    for piece in script::split(TOUR).complete {
        let text = &TOUR[piece];
        if text.starts_with("CREATE TABLE IF NOT EXISTS") {
            shell.run_statement(Source { text, ..source }, Format::Table)?;
        }
    }
    if shell.interactive {
        list(
            shell,
            Source {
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
