//! Opens files as tables, and keeps each table for as long as its files are unchanged.

use std::fmt;
use std::io::Read;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::catalog::TableProvider;
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, plan_datafusion_err, plan_err};
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::runtime_env::RuntimeEnv;

use super::cancel::Cancellation;
use super::cells::ReadOptions;
use super::conventions::FileFormat;
use super::follow::{self, RunningFeeds};
use super::input_file::{InputFile, STDIN};
use super::reference::FileReference;
use super::text::{HEAD_ROWS, NoteSink, OpenedTable, ReadResources, encoding};
use super::{json, listing_table, patterns, text_tables};

/// Above this many bytes, a look at the first rows does not wait for the rest to be checked.
const LARGE: u64 = 1 << 24;
/// The bytes of converted rows that a session keeps, so as not to read their files again.
const MOST_KEPT: usize = 1 << 30;

/// The part of a session that reads files.
pub struct FileOpener {
    runtime: Arc<RuntimeEnv>,
    notes: NoteSink,
    /// The table that was used last is last.
    cache: Mutex<Vec<CachedTable>>,
    /// Standard input, once it has been read.
    stdin: Mutex<Option<Vec<InputFile>>>,
    pub feeds: Arc<RunningFeeds>,
}

struct CachedTable {
    reference: FileReference,
    time_zone: Option<String>,
    files: Vec<InputFile>,
    opened: OpenedTable,
}

impl FileOpener {
    pub fn new(runtime: Arc<RuntimeEnv>, on_note: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self {
            runtime,
            notes: NoteSink(Arc::new(on_note)),
            cache: Mutex::default(),
            stdin: Mutex::default(),
            feeds: Arc::default(),
        }
    }

    /// Blocks while it reads, and so must not be called on a thread that runs Tokio's tasks.
    pub fn open(
        &self,
        mut reference: FileReference,
        config: &ConfigOptions,
        cancellation: &Cancellation,
    ) -> Result<Arc<dyn TableProvider>> {
        if reference.is_feed {
            let options = read_options("follow", &reference, config)?;
            return follow::open(options, &self.feeds, &self.notes, cancellation);
        }
        let files = self.list(&reference.pattern, cancellation)?;
        // With no rows and no types wanted, nothing but the header matters, whatever the size.
        let is_all_text = reference
            .options
            .contains(&("all_text".into(), "true".into()));
        let wants_header = is_all_text && reference.head_rows == Some(0);
        if files.iter().map(|file| file.size).sum::<u64>() <= LARGE && !wants_header {
            reference.head_rows = None;
        }
        let time_zone = config.execution.time_zone.clone();
        let cached = {
            let mut cache = lock(&self.cache);
            let is_same = |cached: &CachedTable| cached.reference == reference;
            cache.retain(|cached| {
                !is_same(cached) || (cached.files == files && cached.time_zone == time_zone)
            });
            cache
                .iter()
                .position(is_same)
                .map(|index| cache.remove(index).opened)
        };
        let opened =
            cached.map_or_else(|| self.read(&files, &reference, config, cancellation), Ok)?;
        let table = Arc::clone(&opened.table);
        let mut cache = lock(&self.cache);
        cache.push(CachedTable {
            reference,
            time_zone,
            files,
            opened,
        });
        let mut bytes: usize = cache.iter().map(|cached| cached.opened.bytes).sum();
        cache.retain(|cached| {
            let is_dropped = bytes > self.room() && cached.opened.bytes > 0;
            bytes -= if is_dropped { cached.opened.bytes } else { 0 };
            !is_dropped
        });
        Ok(table)
    }

    fn list(&self, pattern: &str, cancellation: &Cancellation) -> Result<Vec<InputFile>> {
        if pattern != STDIN {
            return patterns::list(pattern, cancellation);
        }
        let mut stdin = lock(&self.stdin);
        let files = stdin
            .take()
            .map_or_else(|| patterns::list(pattern, cancellation), Ok)?;
        Ok(stdin.insert(files).clone())
    }

    fn room(&self) -> usize {
        match self.runtime.memory_pool.memory_limit() {
            MemoryLimit::Finite(limit) => MOST_KEPT.min(limit / 4),
            _ => MOST_KEPT,
        }
    }

    fn read(
        &self,
        files: &[InputFile],
        reference: &FileReference,
        config: &ConfigOptions,
        cancellation: &Cancellation,
    ) -> Result<OpenedTable> {
        let format = reference.format.map_or_else(|| common_format(files), Ok)?;
        let folder = patterns::partitioned_folder(&reference.pattern, files);
        let function = match format {
            FileFormat::Csv | FileFormat::Tsv => Some("read_csv"),
            FileFormat::Json => Some("read_json"),
            FileFormat::Workbook => Some("read_xlsx"),
            FileFormat::Parquet | FileFormat::Arrow => None,
        };
        if let Some(function) = function.filter(|_| folder.is_none()) {
            let options = read_options(function, reference, config)?;
            let resources = ReadResources {
                threads: config.execution.target_partitions,
                room: self.room(),
                cancellation: cancellation.clone(),
            };
            return text_tables::open(files, format, options, &resources, &self.notes);
        }
        let state = SessionStateBuilder::new()
            .with_config(config.clone().into())
            .with_runtime_env(Arc::clone(&self.runtime))
            .build();
        let runtime = tokio::runtime::Builder::new_current_thread().build()?;
        let table = runtime.block_on(async {
            match &folder {
                Some(folder) => {
                    listing_table::open_partitioned(folder, &files[0], format, &state).await
                }
                None => listing_table::open(files, format, &state).await,
            }
        })?;
        Ok(OpenedTable { table, bytes: 0 })
    }
}

impl fmt::Debug for FileOpener {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("FileOpener").finish_non_exhaustive()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn read_options(
    function: &'static str,
    reference: &FileReference,
    config: &ConfigOptions,
) -> Result<ReadOptions> {
    let options = ReadOptions::parse(function, &reference.pattern, &reference.options);
    Ok(ReadOptions {
        time_zone: config.execution.time_zone.clone(),
        head_only: reference.head_rows.is_some_and(|rows| rows <= HEAD_ROWS),
        ..options.map_err(|error| plan_datafusion_err!("{error}"))?
    })
}

fn common_format(files: &[InputFile]) -> Result<FileFormat> {
    let (first, format) = (&files[0].name, format_of(&files[0])?);
    for file in &files[1..] {
        if format_of(file)?.name() != format.name() {
            return plan_err!("'{first}' and '{}' are not in the same format", file.name);
        }
    }
    Ok(format)
}

/// Text whose name does not tell is JSON if it starts so, and otherwise delimited.
fn format_of(file: &InputFile) -> Result<FileFormat> {
    if let Some(format) = file.format()? {
        return Ok(format);
    }
    let mut head = Vec::new();
    let read = file.open().and_then(|bytes| {
        encoding::decode(bytes, None)
            .take(1024)
            .read_to_end(&mut head)
    });
    read.map_err(|error| file.error(error))?;
    Ok(if json::starts_as_json(&head) {
        FileFormat::Json
    } else {
        FileFormat::Csv
    })
}
