//! From a name or a pattern to files, and from a file to its format.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use datafusion::common::{
    DataFusionError, Result, exec_datafusion_err, plan_datafusion_err, plan_err,
};
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use tempfile::TempPath;
use url::Url;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileFormat {
    Csv,
    Tsv,
    Parquet,
    Json,
    Arrow,
}

impl FileFormat {
    /// DataFusion's name for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Csv | Self::Tsv => "csv",
            Self::Parquet => "parquet",
            Self::Json => "json",
            Self::Arrow => "arrow",
        }
    }
}

/// What a file's name says about it.
pub struct Ending {
    pub format: Option<FileFormat>,
    pub compression: Option<&'static str>,
}

impl Ending {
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
            _ => None,
        };
        Self {
            format,
            compression,
        }
    }
}

/// A file to read. Two are equal if they are the same file, unchanged.
#[derive(Clone, Debug)]
pub struct InputFile {
    /// As the user would write it.
    pub name: String,
    /// Absolute, with no `..` in it.
    pub path: PathBuf,
    pub size: u64,
    modified: Option<SystemTime>,
    /// Keeps the copy of a pipe, which could be read only once.
    _copy: Option<Arc<TempPath>>,
}

impl PartialEq for InputFile {
    fn eq(&self, other: &Self) -> bool {
        (&self.path, self.size, self.modified) == (&other.path, other.size, other.modified)
    }
}

impl InputFile {
    pub fn new(written: &Path) -> io::Result<Self> {
        let mut copy = None;
        let path = if fs::metadata(written)?.is_file() {
            // Only the folder is resolved: files are ordered by their own names, not by those of their targets.
            let absolute = std::path::absolute(written)?;
            let folder = absolute.parent().unwrap_or(&absolute).canonicalize()?;
            folder.join(absolute.file_name().unwrap_or_default())
        } else {
            let mut spool = tempfile::NamedTempFile::new()?;
            io::copy(&mut File::open(written)?, &mut spool)?;
            copy.insert(Arc::new(spool.into_temp_path())).to_path_buf()
        };
        let metadata = fs::metadata(&path)?;
        Ok(Self {
            name: written.to_string_lossy().into_owned(),
            path,
            size: metadata.len(),
            modified: metadata.modified().ok(),
            _copy: copy,
        })
    }

    /// Puts the file's name before an error.
    pub fn blame(&self, error: impl std::fmt::Display) -> DataFusionError {
        exec_datafusion_err!("'{}': {error}", self.name)
    }

    fn magic(&self) -> Result<Vec<u8>> {
        let mut magic = Vec::new();
        let read = File::open(&self.path).and_then(|file| file.take(8).read_to_end(&mut magic));
        read.map_err(|error| self.blame(error))?;
        Ok(magic)
    }

    /// Judged by the first bytes, whatever the name says.
    pub fn compression(&self) -> Result<FileCompressionType> {
        Ok(match self.magic()?.as_slice() {
            [0x1f, 0x8b, ..] => FileCompressionType::GZIP,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => FileCompressionType::ZSTD,
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => FileCompressionType::BZIP2,
            [0xfd, b'7', b'z', b'X', b'Z', ..] => FileCompressionType::XZ,
            _ => FileCompressionType::UNCOMPRESSED,
        })
    }

    /// The bytes, decompressed.
    pub fn open(&self) -> Result<Box<dyn Read + Send>> {
        let file = File::open(&self.path).map_err(|error| self.blame(error))?;
        self.compression()?.convert_read(file)
    }

    /// Judged by the first bytes, then by the name. What is neither known nor named is taken for CSV.
    pub fn format(&self) -> Result<FileFormat> {
        let named = Ending::of(Path::new(&self.name)).format;
        Ok(match self.magic()?.as_slice() {
            [b'P', b'A', b'R', b'1', 0x15, ..] => FileFormat::Parquet,
            b"ARROW1\0\0" => FileFormat::Arrow,
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(
                    self.blame("this is a workbook or an archive: save or unpack it as CSV")
                );
            }
            [b'{', b'"', ..] => named.unwrap_or(FileFormat::Json),
            _ => named.unwrap_or(FileFormat::Csv),
        })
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

/// The files that a name, a folder or a glob stands for: at least one, in name order.
pub fn list(pattern: &str) -> Result<Vec<InputFile>> {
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
        paths.retain(|path| Ending::of(path).format.is_some());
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
        InputFile::new(path).map_err(|error| match error.kind() {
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
    paths.retain(|path| path.is_file());
    Ok(paths)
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
