//! One file to read: its identity, its compression and its format.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use tempfile::TempPath;

use super::cancel::Cancellation;
use super::conventions::{FileEnding, FileFormat};

/// The name of standard input.
pub const STDIN: &str = "-";

/// A file to read. Two are equal if they are the same file, unchanged.
#[derive(Clone, Debug)]
pub struct InputFile {
    /// The path as the user wrote it, for messages.
    pub name: String,
    /// Absolute, with no `..` in it.
    pub path: PathBuf,
    pub size: u64,
    modified: Option<SystemTime>,
    /// A pipe can be read only once, so `path` is a copy of it, which is deleted when this is dropped.
    _copy: Option<Arc<TempPath>>,
}

impl PartialEq for InputFile {
    fn eq(&self, other: &Self) -> bool {
        (&self.path, self.size, self.modified) == (&other.path, other.size, other.modified)
    }
}

impl InputFile {
    /// The file at the path that the user has `written`; `-` is standard input. A pipe is copied to a temporary file.
    pub fn new(written: &Path, cancellation: &Cancellation) -> io::Result<Self> {
        let mut copy = None;
        let is_stdin = written == Path::new(STDIN);
        let path = if !is_stdin && fs::metadata(written)?.is_file() {
            // Links are resolved in the folder only, so that linked files are still ordered by their own names.
            let absolute = std::path::absolute(written)?;
            let folder = absolute.parent().unwrap_or(&absolute).canonicalize()?;
            folder.join(absolute.file_name().unwrap_or_default())
        } else {
            let mut spool = tempfile::NamedTempFile::new()?;
            let pipe: Box<dyn Read> = match is_stdin {
                true => Box::new(io::stdin()),
                false => Box::new(File::open(written)?),
            };
            io::copy(&mut cancellation.reader(pipe), &mut spool)?;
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

    /// An error whose message starts with the file's name.
    pub fn error(&self, error: impl std::fmt::Display) -> DataFusionError {
        exec_datafusion_err!("'{}': {error}", self.name)
    }

    fn magic(&self) -> Result<Vec<u8>> {
        let mut magic = Vec::new();
        let read = File::open(&self.path).and_then(|file| file.take(8).read_to_end(&mut magic));
        read.map_err(|error| self.error(error))?;
        Ok(magic)
    }

    /// The compression that the first bytes show, whatever the name says.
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
    pub fn open(&self) -> io::Result<Box<dyn Read + Send>> {
        let file = File::open(&self.path)?;
        let decompressed = self
            .compression()
            .and_then(|compression| compression.convert_read(file));
        decompressed.map_err(|error| io::Error::other(error.message()))
    }

    /// The format that the first bytes show, or else the ending of the name, if either tells.
    pub fn format(&self) -> Result<Option<FileFormat>> {
        let named = FileEnding::of(Path::new(&self.name)).format;
        Ok(match self.magic()?.as_slice() {
            [b'P', b'A', b'R', b'1', 0x15, ..] => Some(FileFormat::Parquet),
            b"ARROW1\0\0" => Some(FileFormat::Arrow),
            [b'P', b'K', 3, 4, ..] if self.name.to_lowercase().ends_with(".zip") => {
                return Err(self.error("this is a zip archive: unpack it first"));
            }
            [b'P', b'K', 3, 4, ..] => Some(FileFormat::Workbook),
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(self.error(
                    "this is an old or an encrypted workbook: save it as .xlsx or CSV, with no password",
                ));
            }
            _ => named,
        })
    }
}
