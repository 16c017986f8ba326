//! Delimited text, as people and spreadsheets save it.
//!
//! [`detect`] works out what the files hold. If DataFusion's parallel reader would read them the
//! same way, it gets them; otherwise they are converted as a stream.

mod detect;
mod stream;

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use datafusion::catalog::TableProvider;
use datafusion::common::{Result, plan_datafusion_err};
use datafusion::datasource::file_format::csv::CsvFormat;

use super::paths::{Ending, FileFormat, InputFile, expand_home};
use super::references::Reference;
use super::{distinct_names, listing};
use crate::{interrupt, report};
use detect::{Kind, Options, Source, Survey};

/// A glob may have the same note for each of a thousand files.
const MAX_NOTES: usize = 10;

/// A table of `files`.
pub fn open(
    files: &[InputFile],
    reference: &Reference,
    threads: usize,
) -> Result<Arc<dyn TableProvider>> {
    let mut options =
        Options::parse(&reference.options).map_err(|error| plan_datafusion_err!("{error}"))?;
    options.head_only = reference.peek.is_some_and(|rows| rows <= detect::HEAD_ROWS);
    let sources: Vec<&dyn Source> = files.iter().map(|file| file as _).collect();
    let survey = detect::survey(&sources, &options, &reference.pattern, threads)
        .map_err(|error| plan_datafusion_err!("{error}"))?;
    survey
        .notes
        .iter()
        .take(MAX_NOTES)
        .for_each(|note| report::note(note));
    if survey.notes.len() > MAX_NOTES {
        report::note(&format!(
            "and {} more about '{}'",
            survey.notes.len() - MAX_NOTES,
            reference.pattern
        ));
    }
    let schema = Arc::new(schema(&survey));
    if !survey.is_plain {
        return Ok(Arc::new(stream::Table::new(
            files.to_vec(),
            survey,
            options,
            schema,
        )));
    }
    let layout = &survey.layouts[0];
    let format = CsvFormat::default()
        .with_delimiter(layout.dialect.delimiter)
        .with_has_header(layout.has_header)
        .with_newlines_in_values(false);
    listing::table(files, Arc::new(format), schema)
}

/// The column names of `name`, if it is a CSV file. Reads only its start.
pub fn header(name: &str) -> Vec<String> {
    let path = expand_home(name);
    let is_csv = matches!(
        Ending::of(&path).format,
        Some(FileFormat::Csv | FileFormat::Tsv)
    );
    let file = (is_csv && path.is_file())
        .then(|| InputFile::new(&path).ok())
        .flatten();
    let layout = file.and_then(|file| detect::layout_of(&file, &Options::default()).ok());
    layout.map(|layout| layout.names).unwrap_or_default()
}

pub fn read_csv_help() -> String {
    let mut text = String::from("SELECT * FROM read_csv('file', name => value, ...)\n\n");
    text += "  Reads a file as FROM 'file' does, with options for what cannot be detected.\n\n";
    for (name, meaning) in Options::ALL {
        text += &format!("  {name:<15}{meaning}\n");
    }
    text
}

fn schema(survey: &Survey) -> Schema {
    let names = distinct_names(survey.layouts[0].names.iter().cloned());
    let field = |(name, kind): (String, &Kind)| Field::new(name, kind.data_type(), true);
    Schema::new(
        names
            .into_iter()
            .zip(&survey.kinds)
            .map(field)
            .collect::<Vec<_>>(),
    )
}

impl Source for InputFile {
    fn name(&self) -> &str {
        &self.name
    }

    fn read(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(Box::new(Interruptible(
            self.open().map_err(io::Error::other)?,
        )))
    }

    fn seekable_length(&self) -> Option<u64> {
        (!self.compression().ok()?.is_compressed()).then_some(self.size)
    }

    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send + '_>> {
        let mut file = File::open(&self.path)?;
        io::Seek::seek(&mut file, io::SeekFrom::Start(offset))?;
        Ok(Box::new(Interruptible(file)))
    }
}

/// A reader that fails after a Ctrl-C.
struct Interruptible<R>(R);

impl<R: Read> Read for Interruptible<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        interrupt::check().map_err(io::Error::other)?;
        self.0.read(buffer)
    }
}
