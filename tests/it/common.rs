//! What all topics use: sessions, and results as text.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::error::Result;
use datafusion::prelude::{SessionConfig, SessionContext};

/// A session with Windrow.
pub fn session(batch_size: usize, threads: usize) -> SessionContext {
    let config = SessionConfig::new()
        .with_batch_size(batch_size)
        .with_target_partitions(threads);
    let ctx = SessionContext::new_with_config(config.with_information_schema(true));
    windrow::register(&ctx).unwrap();
    ctx
}

pub async fn try_run(ctx: &SessionContext, sql: &str) -> Result<Vec<RecordBatch>> {
    windrow::sql(ctx, sql).await?.collect().await
}

pub async fn run(ctx: &SessionContext, sql: &str) -> Vec<RecordBatch> {
    try_run(ctx, sql)
        .await
        .unwrap_or_else(|error| panic!("{sql}\n{error}"))
}

/// Every value as text, row by row. Doubles read back exactly, and NULL is `NULL`.
pub fn cells(batches: &[RecordBatch]) -> Vec<Vec<String>> {
    let options = FormatOptions::new().with_null("NULL");
    let mut rows = Vec::new();
    for batch in batches {
        let formatter = |column| ArrayFormatter::try_new(column, &options).unwrap();
        let columns: Vec<_> = batch
            .columns()
            .iter()
            .map(|column| formatter(column.as_ref()))
            .collect();
        rows.extend(
            (0..batch.num_rows())
                .map(|row| columns.iter().map(|c| c.value(row).to_string()).collect()),
        );
    }
    rows
}

/// One column of a result, as doubles.
pub fn doubles(batches: &[RecordBatch], column: usize) -> Vec<Option<f64>> {
    let mut values = Vec::new();
    for batch in batches {
        let column = cast(batch.column(column), &DataType::Float64).unwrap();
        values.reserve(column.len());
        values.extend(column.as_primitive::<Float64Type>());
    }
    values
}

/// The physical plan of a query.
pub async fn explain(ctx: &SessionContext, sql: &str) -> String {
    let plan = windrow::sql(ctx, sql)
        .await
        .unwrap()
        .create_physical_plan()
        .await
        .unwrap();
    datafusion::physical_plan::displayable(plan.as_ref())
        .indent(false)
        .to_string()
}

/// What the shell prints for each of some scripts, which share one session; or its error.
pub fn printed_by_shell(scripts: &[impl AsRef<str>]) -> Result<Vec<String>, String> {
    let mut shell = Command::new(env!("CARGO_BIN_EXE_windrow"));
    for script in scripts {
        let separator = [
            "\\format csv",
            "SELECT 1 AS end_of_script",
            "\\format table",
        ];
        for text in [script.as_ref()].into_iter().chain(separator) {
            shell.arg(format!("-c\n{text}"));
        }
    }
    let output = shell.stdin(Stdio::null()).output().unwrap();
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into_owned());
    }
    let printed = String::from_utf8(output.stdout).unwrap();
    let each = printed.split_terminator("end_of_script\n1\n");
    Ok(each.map(|text| text.trim().to_owned()).collect())
}

/// A path in the repository.
pub fn path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

/// The files of a folder in the repository that have an ending, by name.
pub fn files(folder: &str, ending: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(path(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = entries
        .filter(|file| file.extension().is_some_and(|found| found == ending))
        .collect();
    files.sort();
    assert!(!files.is_empty(), "no .{ending} files in {folder}");
    files
}
