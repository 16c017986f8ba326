//! Lists the files that a name, a folder or a glob stands for.

use std::io;
use std::path::{Path, PathBuf};

use datafusion::common::{Result, plan_datafusion_err, plan_err};
use url::Url;

use super::cancel::Cancellation;
use super::conventions::{FileEnding, FileFormat, expand_home};
use super::input_file::InputFile;

/// The files that a name, a folder or a glob stands for: at least one, in name order.
pub fn list(pattern: &str, cancellation: &Cancellation) -> Result<Vec<InputFile>> {
    let path = match Url::parse(pattern) {
        Ok(url) if url.scheme() == "file" => url.to_file_path().unwrap_or_else(|()| pattern.into()),
        Ok(_) if pattern.contains("://") => {
            return plan_err!("'{pattern}': only local files can be read");
        }
        _ => expand_home(pattern),
    };
    let text = path.to_string_lossy();
    let mut paths = if path.is_dir() {
        let mut paths = matches(&format!("{}/**/*", glob::Pattern::escape(&text)))?;
        // Spark and Delta Lake keep their own files in folders such as `_temporary`.
        let is_data = |file: &PathBuf| {
            let folders = file.strip_prefix(&path).ok().and_then(Path::parent);
            let mut names = folders
                .into_iter()
                .flatten()
                .map(|name| name.to_string_lossy());
            FileEnding::of(file).format.is_some()
                && !names.any(|name| name.starts_with('_') && !name.contains('='))
        };
        paths.retain(is_data);
        // A workbook beside files of data is most often a summary of them.
        let is_workbook =
            |file: &PathBuf| FileEnding::of(file).format == Some(FileFormat::Workbook);
        if !paths.iter().all(is_workbook) {
            paths.retain(|file| !is_workbook(file));
        }
        paths
    } else if path.exists() || !text.contains(['*', '?', '[']) {
        vec![path]
    } else {
        matches(&text)?
    };
    if paths.is_empty() {
        return plan_err!("no files match '{pattern}'");
    }
    paths.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    let open = |path: &PathBuf| {
        InputFile::new(path, cancellation).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => plan_datafusion_err!("file '{}' not found", path.display()),
            _ => plan_datafusion_err!("cannot read '{}': {error}", path.display()),
        })
    };
    paths.iter().map(open).collect()
}

fn matches(pattern: &str) -> Result<Vec<PathBuf>> {
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..glob::MatchOptions::new()
    };
    let fail = |error: &dyn std::fmt::Display| plan_datafusion_err!("'{pattern}': {error}");
    let paths = glob::glob_with(pattern, options).map_err(|error| fail(&error))?;
    let mut paths = paths
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| fail(&error))?;
    paths.retain(|path| path.is_file() && !is_marker(path));
    Ok(paths)
}

/// Whether a file is like `_SUCCESS` or `_metadata`, which Spark leaves beside data, or is Excel's lock on a workbook.
fn is_marker(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    (name.starts_with('_') && FileEnding::of(path).format.is_none())
        || name.starts_with("~$")
        || ["Thumbs.db", "desktop.ini"].contains(&name.as_ref())
}

/// The folder that `pattern` names, if its files lie in `key=value` folders, as `COPY ... PARTITIONED BY` leaves them.
pub fn partitioned_folder(pattern: &str, files: &[InputFile]) -> Option<PathBuf> {
    let folder = expand_home(pattern).canonicalize().ok()?;
    let is_keyed = |file: &InputFile| {
        let inside = file.path.strip_prefix(&folder).ok().and_then(Path::parent);
        inside.is_some_and(|inside| inside.to_string_lossy().contains('='))
    };
    files.iter().all(is_keyed).then_some(folder)
}
