//! What file names mean, how repeated column names are numbered, and the options of the readers.
//!
//! The shell follows the same conventions when it writes files and shows help. They are no part of the public API.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use datafusion::common::{Result, plan_datafusion_err};
use url::Url;

/// The functions that take an option (all, if none is named), its name and its meaning.
#[rustfmt::skip]
const OPTIONS: [(&str, &str, &str); 19] = [
    ("follow", "order_by", "the column in whose order rows arrive"),
    ("follow", "lateness", "how far a row may be behind the greatest seen: a number, or an INTERVAL of days or less"),
    ("read_xlsx", "sheet", "the name of a sheet"),
    ("read_json", "records", "the key of the array that holds the rows, such as 'data' or 'result.rows'"),
    ("read_csv follow", "delimiter", "the character between fields, such as ';' or '\\t'; 'spaces' for aligned columns"),
    ("read_csv follow", "quote", "the character around fields; '\"' by default, '' for none"),
    ("read_csv follow", "escape", "the character before a quote within quotes, such as '\\'"),
    ("read_csv follow", "comment", "what a line starts with if it is a comment, such as '#'; '' for no comments"),
    ("read_csv read_json read_xlsx follow", "header", "true or false: whether the first row names the columns"),
    ("read_csv read_xlsx follow", "header_lines", "the number of rows in the header, the names first"),
    ("read_csv read_xlsx follow", "skip", "the number of lines above the table"),
    ("read_csv read_json follow", "encoding", "a name such as 'utf-8', 'windows-1252' or 'shift_jis'"),
    ("", "decimal", "'.' or ','; the other then separates thousands"),
    ("", "date_order", "'dmy' for day first or 'mdy' for month first"),
    ("", "null", "a value that means NULL, or a list of them"),
    ("", "text", "a column to keep as text, or a list of them"),
    ("", "all_text", "true keeps every column as text"),
    ("", "types", "the types of some columns, such as {id: 'BIGINT', month: 'DATE'}"),
    ("", "ignore_errors", "true leaves out broken rows, and counts them"),
];

/// The name and meaning of each option of a function that reads text or workbooks.
pub fn reader_options(function: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
    let own = OPTIONS
        .iter()
        .filter(move |option| option.0.is_empty() || option.0.contains(function));
    own.map(|&(_, name, meaning)| (name, meaning))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileFormat {
    Csv,
    Tsv,
    Parquet,
    Json,
    Arrow,
    Workbook,
}

impl FileFormat {
    /// DataFusion's name for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Csv | Self::Tsv => "csv",
            Self::Parquet => "parquet",
            Self::Json => "json",
            Self::Arrow => "arrow",
            Self::Workbook => "xlsx",
        }
    }
}

/// What a file's name says about it.
pub struct FileEnding {
    pub format: Option<FileFormat>,
    #[allow(dead_code, reason = "only the shell's COPY reads it")]
    pub compression: Option<&'static str>,
}

impl FileEnding {
    pub fn of(path: &Path) -> Self {
        let name = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let mut endings = name.split('.').skip(1).collect::<Vec<_>>();
        let compression = match endings.last().copied() {
            Some("gz" | "gzip") => Some("gzip"),
            Some("zst" | "zstd") => Some("zstd"),
            Some("bz2") => Some("bzip2"),
            Some("xz") => Some("xz"),
            _ => None,
        };
        endings.truncate(endings.len() - usize::from(compression.is_some()));
        let format = match endings.last().copied() {
            Some("csv" | "txt" | "psv") => Some(FileFormat::Csv),
            Some("tsv" | "tab") => Some(FileFormat::Tsv),
            Some("parquet" | "pq") => Some(FileFormat::Parquet),
            Some("json" | "jsonl" | "ndjson") => Some(FileFormat::Json),
            Some("arrow" | "feather" | "ipc" | "arrows") => Some(FileFormat::Arrow),
            Some("xlsx" | "xlsm") => Some(FileFormat::Workbook),
            _ => None,
        };
        Self {
            format,
            compression,
        }
    }
}

/// Reads a leading `~/` as the home folder.
pub fn expand_home(name: &str) -> PathBuf {
    match name.strip_prefix("~/").zip(dirs::home_dir()) {
        Some((rest, home)) => home.join(rest),
        None => name.into(),
    }
}

/// An absolute path as a URL, in which DataFusion takes no character for a wildcard.
pub fn url(path: &Path) -> Result<Url> {
    Url::from_file_path(path)
        .map_err(|()| plan_datafusion_err!("'{}' is not a usable path", path.display()))
}

/// Numbers the names that repeat an earlier one: `x`, `x_2`.
pub fn distinct_names(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut names: Vec<_> = names.into_iter().collect();
    let mut taken: HashSet<_> = names.iter().cloned().collect();
    let mut seen = HashSet::new();
    for name in names
        .iter_mut()
        .filter(|name| !seen.insert(name.to_string()))
    {
        let mut numbered = (2u64..).map(|number| format!("{name}_{number}"));
        *name = numbered
            .find(|candidate| taken.insert(candidate.clone()))
            .unwrap_or_default();
    }
    names
}
