//! What Tab offers: commands, keywords, tables, columns, functions and file names.

use std::collections::BTreeSet;

use datafusion::prelude::SessionContext;
use datafusion::sql::parser::DFParser;
use rustyline::completion::{FilenameCompleter, Pair};

use super::highlight::keywords;
use crate::commands::COMMANDS;
use crate::engine::Engine;
use crate::help;
use crate::output::OutputFormat;
use crate::script::{self, Lexeme, is_word_char};
use crate::terminal::is_control;
use windrow::files::conventions::{FileEnding, FileFormat, expand_home};

/// The names that a session knows.
pub struct Vocabulary {
    tables: BTreeSet<String>,
    columns: BTreeSet<String>,
    functions: BTreeSet<String>,
}

impl Vocabulary {
    pub async fn of(engine: &Engine) -> Self {
        let state = engine.context.state();
        let functions = help::functions(&state).into_keys();
        let relations = state.table_functions().keys().map(String::as_str);
        let mut vocabulary = Self {
            tables: BTreeSet::new(),
            columns: engine.file_columns.clone(),
            functions: functions
                .chain(relations)
                .chain(["read_csv", "read_json", "read_xlsx", "follow"])
                .map(str::to_owned)
                .collect(),
        };
        let defaults = &state.config_options().catalog;
        let catalog = engine.context.catalog(&defaults.default_catalog);
        if let Some(schema) = catalog.and_then(|catalog| catalog.schema(&defaults.default_schema)) {
            for name in schema.table_names() {
                if let Ok(Some(table)) = schema.table(&name).await {
                    let schema = table.schema();
                    vocabulary
                        .columns
                        .extend(schema.fields().iter().map(|field| field.name().clone()));
                }
                vocabulary.tables.insert(name);
            }
        }
        vocabulary
    }

    /// Where the word before `at` starts, and what could stand there.
    pub fn complete(&self, entry: &str, at: usize) -> rustyline::Result<(usize, Vec<Pair>)> {
        let typed = &entry[..at];
        let mut start = typed.trim_end_matches(is_word_char).len();
        let candidates = match script::lexemes(typed).last() {
            Some((Lexeme::Unclosed, _)) => {
                return FilenameCompleter::new().complete_path(entry, at);
            }
            Some((Lexeme::Command, command)) => match typed[command.clone()].split_once(' ') {
                None => {
                    start = command.start;
                    COMMANDS
                        .iter()
                        .map(|command| command.0.to_owned())
                        .collect()
                }
                Some(("\\format", _)) => OutputFormat::names(),
                Some(("\\h", _)) => self.functions.iter().cloned().collect(),
                Some(("\\d", rest)) if !rest.starts_with('\'') => self.table_names().collect(),
                Some(("\\plot", rest)) => {
                    let offset = at - rest.len();
                    let (start, pairs) = self.complete(&entry[offset..], rest.len())?;
                    return Ok((offset + start, pairs));
                }
                Some(_) => return FilenameCompleter::new().complete_path(entry, at),
            },
            _ => self.words(entry, start, &typed[start..]),
        };
        let prefix = typed[start..].to_lowercase();
        let fits = |word: &String| {
            word.trim_start_matches('"')
                .to_lowercase()
                .starts_with(&prefix)
                && !word.contains(is_control)
        };
        let words: BTreeSet<_> = candidates.into_iter().filter(fits).collect();
        let pair = |word: String| Pair {
            display: word.clone(),
            replacement: word,
        };
        Ok((start, words.into_iter().map(pair).collect()))
    }

    fn table_names(&self) -> impl Iterator<Item = String> {
        self.tables
            .iter()
            .map(|name| quoted_if(name, name.contains(char::is_uppercase)))
    }

    fn words(&self, entry: &str, start: usize, prefix: &str) -> Vec<String> {
        let before = &entry[..start];
        let previous = before
            .split_whitespace()
            .last()
            .unwrap_or_default()
            .to_uppercase();
        let cased = |word: &str| {
            if prefix.contains(char::is_lowercase) {
                word.to_lowercase()
            } else {
                word.to_owned()
            }
        };
        if ["FROM", "JOIN", "INTO", "TABLE", "DESCRIBE"].contains(&previous.as_str()) {
            let relations = [
                "generate_series",
                "read_csv",
                "read_json",
                "read_xlsx",
                "follow",
            ]
            .map(str::to_owned);
            let others = relations.into_iter().chain([cased("WINDOWED_RECURRENCE")]);
            return self
                .table_names()
                .chain(others.filter(|_| !prefix.is_empty()))
                .collect();
        }
        // Files that the statement names, and that no query has read yet.
        let in_files = script::lexemes(entry)
            .filter(|(lexeme, _)| *lexeme == Lexeme::Text)
            .flat_map(|(_, range)| csv_header(entry[range].trim_matches('\'')).unwrap_or_default());
        let columns = self.columns.iter().cloned().chain(in_files);
        let mut words: Vec<_> = columns.map(|name| quoted_if(&name, false)).collect();
        if !before.ends_with('.') && !prefix.is_empty() {
            words.extend(self.table_names().chain(self.functions.iter().cloned()));
            words.extend(keywords().map(cased));
        }
        words
    }
}

/// Quotes `name` if told to, or if it is no bare word.
fn quoted_if(name: &str, must: bool) -> String {
    let is_word = name.chars().all(is_word_char) && !name.starts_with(char::is_numeric);
    if must || !is_word {
        format!("\"{}\"", name.replace('"', "\"\""))
    } else {
        name.to_owned()
    }
}

/// The column names of `name`, if it is a CSV file. Only its start is read, in a session that
/// prints no notes.
fn csv_header(name: &str) -> Option<Vec<String>> {
    let path = expand_home(name);
    let format = FileEnding::of(&path).format?;
    if !matches!(format, FileFormat::Csv | FileFormat::Tsv) || !path.is_file() {
        return None;
    }
    let context = SessionContext::new();
    windrow::files::register(&context, |_| ()).ok()?;
    let sql = format!(
        "SELECT * FROM read_csv('{name}', all_text => true, ignore_errors => true) LIMIT 0"
    );
    let statement = DFParser::parse_sql(&sql).ok()?.pop_front()?;
    let runtime = tokio::runtime::Builder::new_current_thread().build().ok()?;
    let plan = runtime
        .block_on(windrow::files::plan(&context, statement))
        .ok()?;
    let fields = plan.schema().fields().iter();
    Some(fields.map(|field| field.name().clone()).collect())
}
