//! `COPY ... TO` writes beside its target and moves the result in only once it is whole.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use arrow::array::{ArrayRef, AsArray, make_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, FieldRef, Float64Type};
use datafusion::common::{Result, TableReference, exec_datafusion_err, exec_err, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, Projection, Volatility, create_udf,
};
use datafusion::sql::parser::{CopyToStatement, Statement};
use datafusion::sql::sqlparser::ast::Value;
use tempfile::TempDir;

use crate::files::conventions::{FileEnding, FileFormat, expand_home, url};

/// A folder that a `COPY` writes into. Dropping it removes whatever was written.
pub struct Staging {
    folder: TempDir,
    target: PathBuf,
}

/// The name of the result in the staging folder. DataFusion writes a single file only to a name with an ending.
const STAGED: &str = "result.tmp";

const STDOUT: &str = "/dev/stdout";

/// The staging folders that exist.
static FOLDERS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn folders() -> MutexGuard<'static, Vec<PathBuf>> {
    FOLDERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes what every `COPY` has staged, and ends the process.
pub fn exit_without_leftovers(status: u8) -> ! {
    // While the lock is held, no COPY starts or moves its result in.
    let folders = folders();
    for folder in folders.iter() {
        // Tasks that are still writing may add a file meanwhile.
        let _ = (0..100).find(|_| fs::remove_dir_all(folder).is_ok() || !folder.exists());
    }
    std::process::exit(status.into())
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(self.folder.path());
        folders().retain(|folder| folder != self.folder.path());
    }
}

impl Staging {
    /// Points a `COPY` at a new staging folder. Other statements are left alone.
    pub fn redirect(statement: &mut Statement) -> Result<Option<Self>> {
        let copy = match statement {
            Statement::CopyTo(copy) if !copy.target.contains("://") => copy,
            Statement::Explain(explain) if explain.options.analyze => {
                return Self::redirect(&mut explain.statement);
            }
            _ => return Ok(None),
        };
        choose_format(copy)?;
        let written = expand_home(&copy.target);
        // Write to what a link points at; moving the result onto the link would replace the link.
        let target = match written.canonicalize() {
            Ok(target) if !is_stream(&written) => target,
            _ => std::path::absolute(&written)?,
        };
        let is_folder =
            copy.target.ends_with('/') || !copy.partitioned_by.is_empty() || target.is_dir();
        let beside = match target.ancestors().find(|path| path.is_dir()) {
            Some(folder) if !is_stream(&target) => folder.to_owned(),
            _ => std::env::temp_dir(),
        };
        let mut folders = folders();
        let folder = tempfile::Builder::new()
            .prefix(".windrow-")
            .tempdir_in(beside)
            .map_err(|error| {
                exec_datafusion_err!("cannot write '{}': {}", copy.target, error.kind())
            })?;
        folders.push(folder.path().to_owned());
        let slash = if is_folder { "/" } else { "" };
        copy.target = format!("{}{slash}", url(&folder.path().join(STAGED))?);
        Ok(Some(Self { folder, target }))
    }

    /// Moves what was written to the target.
    pub fn commit(self) -> Result<()> {
        // A pipe may take for ever, and nothing is lost if it is cut short.
        let whole = (!is_stream(&self.target)).then(folders);
        let moved = move_into_place(&self.folder.path().join(STAGED), &self.target);
        drop(whole);
        moved.map_err(|error| {
            let message = format!("cannot write '{}': {error}", self.target.display());
            io::Error::new(error.kind(), message).into()
        })
    }
}

/// Fills in what the target's ending implies and the statement does not say.
fn choose_format(copy: &mut CopyToStatement) -> Result<()> {
    let ending = FileEnding::of(Path::new(&copy.target));
    if copy.stored_as.is_none() {
        let Some(format) = ending
            .format
            .filter(|&format| format != FileFormat::Workbook)
        else {
            return plan_err!(
                "'{}' does not tell a format that can be written: end it in .csv, .tsv, .parquet, .jsonl or .arrow, or add STORED AS",
                copy.target
            );
        };
        copy.stored_as = Some(format.name().to_owned());
    }
    let stored_as = copy
        .stored_as
        .as_deref()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let mut imply = |option: &str, value: &str| {
        if !copy
            .options
            .iter()
            .any(|(key, _)| key.to_ascii_lowercase().ends_with(option))
        {
            let value = Value::SingleQuotedString(value.to_owned());
            copy.options.push((format!("format.{option}"), value));
        }
    };
    if ending.format == Some(FileFormat::Tsv) && stored_as == "csv" {
        imply("delimiter", "\t");
    }
    if let Some(compression) = ending.compression
        && (stored_as == "csv" || stored_as == "json")
    {
        imply("compression", compression);
    }
    // For Parquet, DataFusion takes these codecs only with a level.
    for (key, value) in copy.options.iter_mut().filter(|_| stored_as == "parquet") {
        let codec = value
            .clone()
            .into_string()
            .unwrap_or_default()
            .to_lowercase();
        let levels = [("zstd", 3), ("gzip", 6), ("brotli", 1)];
        if let Some((_, level)) = levels
            .iter()
            .find(|(name, _)| *name == codec && key.ends_with("compression"))
        {
            *value = Value::SingleQuotedString(format!("{codec}({level})"));
        }
    }
    Ok(())
}

/// Makes a `COPY` to JSON fail at a NaN or an infinity, which DataFusion would write as `null`.
pub fn guard_json(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut copy = match plan {
        LogicalPlan::Copy(copy) if copy.file_type.get_ext() == "json" => copy,
        other => return Ok(other),
    };
    let guard = |(table, field): (Option<&TableReference>, &FieldRef)| {
        let (column, data_type) = (Expr::Column((table, field).into()), field.data_type());
        if !data_type.is_floating() && !data_type.is_nested() {
            return column;
        }
        let name = field.name().clone();
        let check = move |args: &[ColumnarValue]| {
            if is_finite(&args[0].to_array(1)?)? {
                return Ok(args[0].clone());
            }
            exec_err!(
                "column {name} holds NaN or infinity, which JSON has no number for: cast it to text, or use --format ndjson, which writes them as strings"
            )
        };
        let types = vec![data_type.clone()];
        let function = create_udf(
            &format!("finite_{}", field.name()),
            types,
            data_type.clone(),
            Volatility::Volatile,
            Arc::new(check),
        );
        function
            .call(vec![column])
            .alias_qualified(table.cloned(), field.name())
    };
    let columns = copy.input.schema().iter().map(guard).collect();
    copy.input = Arc::new(LogicalPlan::Projection(Projection::try_new(
        columns, copy.input,
    )?));
    Ok(LogicalPlan::Copy(copy))
}

fn is_finite(array: &ArrayRef) -> Result<bool> {
    if array.data_type().is_floating() {
        let doubles = cast(array, &DataType::Float64)?;
        return Ok(doubles
            .as_primitive::<Float64Type>()
            .iter()
            .flatten()
            .all(f64::is_finite));
    }
    for child in array.to_data().child_data() {
        if !is_finite(&make_array(child.clone()))? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether the target must be written into and not replaced: a pipe, a device, or this process's
/// standard output or error, even if that is redirected to a file.
fn is_stream(path: &Path) -> bool {
    [STDOUT, "/dev/stderr", "/dev/fd"]
        .iter()
        .any(|own| path.starts_with(own))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

fn move_into_place(from: &Path, to: &Path) -> io::Result<()> {
    if !from.exists() {
        // A partitioned COPY of no rows writes nothing.
        return fs::create_dir_all(to);
    }
    if from.is_dir() {
        return fs::read_dir(from)?.try_for_each(|entry| {
            let entry = entry?;
            move_into_place(&entry.path(), &to.join(entry.file_name()))
        });
    }
    if to == Path::new(STDOUT) {
        return io::copy(&mut fs::File::open(from)?, &mut io::stdout()).map(drop);
    }
    if is_stream(to) {
        let mut stream = fs::OpenOptions::new().append(true).open(to)?;
        return io::copy(&mut fs::File::open(from)?, &mut stream).map(drop);
    }
    if let Ok(old) = fs::metadata(to) {
        if old.permissions().readonly() {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        fs::set_permissions(from, old.permissions())?;
    }
    to.parent().map(fs::create_dir_all).transpose()?;
    fs::rename(from, to)
}
