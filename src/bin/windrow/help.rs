//! `\h`: the documentation that each function carries in the session's registry.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::common::{Result, plan_err};
use datafusion::execution::SessionState;
use datafusion::logical_expr::Documentation;

use crate::terminal::{Screen, escape_lines, style};
use windrow::files::conventions::reader_options;

const WIDTH: usize = 100;

/// Every function by name, with its documentation if it has any.
pub fn functions(state: &SessionState) -> BTreeMap<&str, Option<&Documentation>> {
    let scalars = state
        .scalar_functions()
        .iter()
        .map(|(name, f)| (name, f.documentation()));
    let aggregates = state
        .aggregate_functions()
        .iter()
        .map(|(name, f)| (name, f.documentation()));
    let windows = state
        .window_functions()
        .iter()
        .map(|(name, f)| (name, f.documentation()));
    let mut functions = BTreeMap::new();
    for (name, documentation) in scalars.chain(aggregates).chain(windows) {
        let entry = functions.entry(name.as_str()).or_default();
        *entry = documentation.or(*entry);
    }
    functions
}

/// The functions that take `OVER`, by section.
pub fn index(state: &SessionState) -> String {
    let screen = Screen::stdout();
    let mut sections = BTreeMap::<_, BTreeSet<_>>::new();
    for (name, documentation) in functions(state) {
        if state.window_functions().contains_key(name)
            || state.aggregate_functions().contains_key(name)
        {
            let section = documentation.map_or("Other Functions", |doc| doc.doc_section.label);
            sections.entry(section).or_default().insert(name);
        }
    }
    let mut text = String::new();
    for (section, names) in sections {
        text += &format!("{}\n", screen.paint(style::BOLD, section));
        text += &wrap(&Vec::from_iter(names).join(" "), 2, screen);
    }
    text + "\n\\h NAME explains one of these, a scalar function, windowed_recurrence, read_csv or follow.\n"
}

/// The page of one function.
pub fn function(state: &SessionState, name: &str) -> Result<String> {
    let name = name.trim_end_matches("()").to_lowercase();
    let functions = functions(state);
    match (name.as_str(), functions.get(name.as_str())) {
        (_, Some(Some(documentation))) => Ok(page(documentation)),
        (_, Some(None)) => Ok(format!("{name} has no documentation.\n")),
        (reader @ ("read_csv" | "read_json" | "read_xlsx" | "follow"), _) => {
            Ok(reader_page(reader))
        }
        ("windowed_recurrence", _) => Ok(WINDOWED_RECURRENCE.to_owned()),
        _ => {
            let is_near = |other: &&str| {
                other.contains(&name) || strsim::damerau_levenshtein(other, &name) <= 1
            };
            match functions
                .into_keys()
                .filter(is_near)
                .take(12)
                .collect::<Vec<_>>()
            {
                near if near.is_empty() => plan_err!("no function {name}: \\h lists them"),
                near => plan_err!("no function {name}: did you mean {}?", near.join(", ")),
            }
        }
    }
}

fn reader_page(function: &str) -> String {
    let mut text = format!("SELECT * FROM {function}('file', name => value, ...)\n\n");
    text += match function {
        "follow" => {
            "  An endless table of CSV or JSON Lines rows, from '-', a named pipe or a growing file.\n\n"
        }
        _ => "  Reads a file as FROM 'file' does, with options for what cannot be detected.\n\n",
    };
    for (name, meaning) in reader_options(function) {
        text += &format!("  {name:<15}{meaning}\n");
    }
    text
}

/// The page of `WINDOWED_RECURRENCE`, which is not in the registry of functions.
const WINDOWED_RECURRENCE: &str = "\
SELECT * FROM WINDOWED_RECURRENCE(input, name => value, ...)

  The input's columns, plus the state after running the rows of each frame, oldest first.

  input                   a table, a 'file' or a (subquery)
  partition_by, order_by  an expression or a tuple of them; descending => true turns the order
  preceding, following    rows, or an interval of order_by; by default all rows before
  frame                   instead, any SQL frame as a string
  step                    the next state, from the row's columns and prev
  lift, compose, apply    instead of step: a row's data; joining new and old; running f on prev
  initial                 the starting state
  finish                  the result, from state
  min_rows                the result is NULL where the frame has fewer rows
  output                  the new column's name; result by default

  SELECT * FROM WINDOWED_RECURRENCE(trades, order_by => day, preceding => 99,
    step => volume + split * prev, initial => 0.0);
";

fn page(documentation: &Documentation) -> String {
    let screen = Screen::stdout();
    let mut text = screen.paint(style::BOLD, &escape_lines(&documentation.syntax_example)) + "\n\n";
    text += &wrap(&documentation.description, 2, screen);
    for (name, meaning) in documentation.arguments.iter().flatten() {
        text += &format!(
            "\n  {}\n{}",
            screen.paint(style::CYAN, name),
            wrap(meaning, 4, screen)
        );
    }
    if let Some(example) = &documentation.sql_example {
        text.push('\n');
        for line in escape_lines(example)
            .lines()
            .filter(|line| !line.trim().starts_with("```"))
        {
            text += &format!("  {line}\n");
        }
    }
    text
}

fn wrap(text: &str, indent: usize, screen: Screen) -> String {
    let width = screen.size.map_or(WIDTH, |(columns, _)| columns.min(WIDTH));
    let mut wrapped = String::new();
    for paragraph in escape_lines(text).split("\n\n") {
        let mut line = String::new();
        for word in paragraph.split_whitespace() {
            if !line.is_empty() && indent + line.len() + word.len() >= width {
                wrapped += &format!("{:indent$}{}\n", "", line.trim_end());
                line.clear();
            }
            line = line + word + " ";
        }
        wrapped += &format!("{:indent$}{}\n", "", line.trim_end());
    }
    wrapped
}
