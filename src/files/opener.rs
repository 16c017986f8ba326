//! Opens files as tables, and keeps each table for as long as its files are unchanged.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::catalog::TableProvider;
use datafusion::common::config::ConfigOptions;
use datafusion::common::{Result, plan_err};
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::RuntimeEnv;

use super::cancel::Cancellation;
use super::conventions::FileFormat;
use super::input_file::InputFile;
use super::reference::FileReference;
use super::{csv, listing_table, patterns};

/// Above this many bytes, a look at the first rows does not wait for the rest to be checked.
const LARGE: u64 = 1 << 24;

/// The part of a session that reads files.
pub struct FileOpener {
    runtime: Arc<RuntimeEnv>,
    on_note: Box<dyn Fn(&str) + Send + Sync>,
    cache: Mutex<Vec<CachedTable>>,
}

struct CachedTable {
    reference: FileReference,
    files: Vec<InputFile>,
    table: Arc<dyn TableProvider>,
}

impl FileOpener {
    pub fn new(runtime: Arc<RuntimeEnv>, on_note: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self {
            runtime,
            on_note: Box::new(on_note),
            cache: Mutex::default(),
        }
    }

    /// Blocks while it reads, and so must not be called on a thread that runs Tokio's tasks.
    pub fn open(
        &self,
        mut reference: FileReference,
        options: &ConfigOptions,
        cancellation: &Cancellation,
    ) -> Result<Arc<dyn TableProvider>> {
        let files = patterns::list(&reference.pattern, cancellation)?;
        // With no rows and no types wanted, nothing but the header matters, whatever the size.
        let is_all_text = reference
            .options
            .contains(&("all_text".into(), "true".into()));
        let wants_header = is_all_text && reference.head_rows == Some(0);
        if files.iter().map(|file| file.size).sum::<u64>() <= LARGE && !wants_header {
            reference.head_rows = None;
        }
        if let Some(table) = self.cached(&reference, &files) {
            return Ok(table);
        }
        let format = reference.format.map_or_else(|| common_format(&files), Ok)?;
        let folder = patterns::partitioned_folder(&reference.pattern, &files);
        let table = if folder.is_none() && matches!(format, FileFormat::Csv | FileFormat::Tsv) {
            let threads = options.execution.target_partitions;
            let (table, notes) = csv::open(&files, &reference, threads, cancellation)?;
            notes.iter().for_each(|note| (self.on_note)(note));
            table
        } else {
            let state = SessionStateBuilder::new()
                .with_config(options.clone().into())
                .with_runtime_env(Arc::clone(&self.runtime))
                .build();
            let runtime = tokio::runtime::Builder::new_current_thread().build()?;
            runtime.block_on(async {
                match &folder {
                    Some(folder) => {
                        listing_table::open_partitioned(folder, &files[0], format, &state).await
                    }
                    None => listing_table::open(&files, format, &state).await,
                }
            })?
        };
        self.cache().push(CachedTable {
            reference,
            files,
            table: Arc::clone(&table),
        });
        Ok(table)
    }

    fn cached(
        &self,
        reference: &FileReference,
        files: &[InputFile],
    ) -> Option<Arc<dyn TableProvider>> {
        let mut cache = self.cache();
        cache.retain(|cached| cached.reference != *reference || cached.files == files);
        let cached = cache.iter().find(|cached| cached.reference == *reference)?;
        Some(Arc::clone(&cached.table))
    }

    fn cache(&self) -> MutexGuard<'_, Vec<CachedTable>> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for FileOpener {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("FileOpener").finish_non_exhaustive()
    }
}

fn common_format(files: &[InputFile]) -> Result<FileFormat> {
    let (first, format) = (&files[0].name, files[0].format()?);
    for file in &files[1..] {
        if file.format()?.name() != format.name() {
            return plan_err!("'{first}' and '{}' are not in the same format", file.name);
        }
    }
    Ok(format)
}
