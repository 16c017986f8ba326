//! Opens files of delimited text as a table.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use datafusion::catalog::TableProvider;
use datafusion::common::{Result, plan_datafusion_err};
use datafusion::datasource::file_format::csv::CsvFormat;

use super::detect::{ByteSource, ColumnType, Detection, HEAD_ROWS, ReadOptions, detect};
use super::stream::CsvStreamTable;
use crate::files::cancel::Cancellation;
use crate::files::conventions::distinct_names;
use crate::files::input_file::InputFile;
use crate::files::listing_table;
use crate::files::reference::FileReference;

/// A glob may have the same note for each of a thousand files.
const MAX_NOTES: usize = 10;

/// A table of `files`, and notes on what was assumed in reading them.
pub fn open(
    files: &[InputFile],
    reference: &FileReference,
    threads: usize,
    cancellation: &Cancellation,
) -> Result<(Arc<dyn TableProvider>, Vec<String>)> {
    let mut options = ReadOptions::parse(&reference.options)
        .map_err(|error| plan_datafusion_err!("{error}"))?;
    options.head_only = reference.head_rows.is_some_and(|rows| rows <= HEAD_ROWS);
    let sources: Vec<_> = files
        .iter()
        .map(|file| CancellableFile { file, cancellation })
        .collect();
    let sources: Vec<&dyn ByteSource> = sources.iter().map(|file| file as _).collect();
    let mut detection = detect(&sources, &options, &reference.pattern, threads)
        .map_err(|error| plan_datafusion_err!("{error}"))?;
    let mut notes = std::mem::take(&mut detection.notes);
    if notes.len() > MAX_NOTES {
        let more = notes.drain(MAX_NOTES..).count();
        notes.push(format!("and {more} more about '{}'", reference.pattern));
    }
    let schema = Arc::new(schema(&detection));
    if !detection.is_plain {
        let table = CsvStreamTable::new(files.to_vec(), detection, options, schema);
        return Ok((Arc::new(table), notes));
    }
    let layout = &detection.layouts[0];
    let format = CsvFormat::default()
        .with_delimiter(layout.dialect.delimiter)
        .with_has_header(layout.has_header)
        .with_newlines_in_values(false);
    Ok((
        listing_table::with_schema(files, Arc::new(format), schema)?,
        notes,
    ))
}

fn schema(detection: &Detection) -> Schema {
    let names = distinct_names(detection.layouts[0].names.iter().cloned());
    let field = |(name, column_type): (String, &ColumnType)| {
        Field::new(name, column_type.data_type(), true)
    };
    Schema::new(
        names
            .into_iter()
            .zip(&detection.types)
            .map(field)
            .collect::<Vec<_>>(),
    )
}

/// A file whose reads fail once the statement is cancelled.
struct CancellableFile<'a> {
    file: &'a InputFile,
    cancellation: &'a Cancellation,
}

impl ByteSource for CancellableFile<'_> {
    fn name(&self) -> &str {
        &self.file.name
    }

    fn read(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        let bytes = self.file.open().map_err(io::Error::other)?;
        Ok(Box::new(self.cancellation.reader(bytes)))
    }

    fn seekable_length(&self) -> Option<u64> {
        (!self.file.compression().ok()?.is_compressed()).then_some(self.file.size)
    }

    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send + '_>> {
        let mut file = File::open(&self.file.path)?;
        io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
        Ok(Box::new(self.cancellation.reader(file)))
    }
}
