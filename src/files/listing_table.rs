//! Tables that DataFusion's own readers scan.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::common::Result;
use datafusion::datasource::file_format::FileFormat as Reader;
use datafusion::datasource::file_format::arrow::ArrowFormat;
use datafusion::datasource::file_format::csv::CsvFormat;
use datafusion::datasource::file_format::json::JsonFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::execution::SessionState;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::object_store::ObjectStoreExt;

use super::conventions::{FileFormat, url};
use super::input_file::InputFile;

/// Types are inferred from every row. If a sample showed only integers, a later 1.5 would be read as 1.
const ALL_ROWS: usize = usize::MAX;

/// A table of `files`, with every column that any of them has.
pub async fn open(
    files: &[InputFile],
    format: FileFormat,
    state: &SessionState,
) -> Result<Arc<dyn TableProvider>> {
    let reader = reader(&files[0], format, state)?;
    let store = state
        .runtime_env()
        .object_store(ObjectStoreUrl::local_filesystem())?;
    let mut objects = Vec::new();
    for file in files {
        objects.push(store.head(table_url(file)?.prefix()).await?);
    }
    let schema =
        reader
            .infer_schema(state, &store, &objects)
            .await
            .map_err(|error| match files {
                [file] => file.error(error.message()),
                _ => error,
            })?;
    with_schema(files, reader, schema)
}

/// A table of `files`, whose columns are known.
pub fn with_schema(
    files: &[InputFile],
    reader: Arc<dyn Reader>,
    schema: SchemaRef,
) -> Result<Arc<dyn TableProvider>> {
    let config = ListingTableConfig::new_with_multi_paths(
        files.iter().map(table_url).collect::<Result<_>>()?,
    )
    .with_listing_options(ListingOptions::new(reader).with_file_extension(""))
    .with_schema(schema);
    Ok(Arc::new(ListingTable::try_new(config)?))
}

/// A table of the files like `first` under `folder`, with a column for each `key=value` in their paths.
pub async fn open_partitioned(
    folder: &Path,
    first: &InputFile,
    format: FileFormat,
    state: &SessionState,
) -> Result<Arc<dyn TableProvider>> {
    let ending = first.path.extension().unwrap_or_default().to_string_lossy();
    let options = ListingOptions::new(reader(first, format, state)?).with_file_extension(ending);
    let config = ListingTableConfig::new(ListingTableUrl::parse(format!("{}/", url(folder)?))?)
        .with_listing_options(options)
        .infer_partitions_from_path(state)
        .await?
        .infer_schema(state)
        .await?;
    Ok(Arc::new(ListingTable::try_new(config)?))
}

fn table_url(file: &InputFile) -> Result<ListingTableUrl> {
    ListingTableUrl::try_new(url(&file.path)?, None)
}

fn reader(file: &InputFile, format: FileFormat, state: &SessionState) -> Result<Arc<dyn Reader>> {
    Ok(match format {
        FileFormat::Parquet => {
            Arc::new(ParquetFormat::new().with_options(state.default_table_options().parquet))
        }
        FileFormat::Arrow => Arc::new(ArrowFormat),
        FileFormat::Workbook => {
            return Err(file
                .error("workbooks in key=value folders need a glob, such as 'folder/**/*.xlsx'"));
        }
        FileFormat::Json => {
            let mut start = Vec::new();
            (file
                .open()
                .and_then(|bytes| bytes.take(1024).read_to_end(&mut start)))
            .map_err(|error| file.error(error))?;
            let format = JsonFormat::default()
                .with_newline_delimited(!start.trim_ascii_start().starts_with(b"["))
                .with_schema_infer_max_rec(ALL_ROWS);
            Arc::new(format.with_file_compression_type(file.compression()?))
        }
        FileFormat::Csv | FileFormat::Tsv => {
            let format = CsvFormat::default()
                .with_delimiter(if format == FileFormat::Tsv {
                    b'\t'
                } else {
                    b','
                })
                .with_newlines_in_values(true)
                .with_schema_infer_max_rec(ALL_ROWS);
            Arc::new(format.with_file_compression_type(file.compression()?))
        }
    })
}
