//! Opens delimited text, JSON and workbooks as tables.

use std::sync::Arc;

use datafusion::common::{DataFusionError, Result, plan_datafusion_err};
use datafusion::datasource::file_format::csv::CsvFormat;
use encoding_rs::{Encoding, UTF_8};

use super::cells::{ReadOptions, TypeInference};
use super::conventions::FileFormat;
use super::csv::{self, CsvLayout};
use super::input_file::InputFile;
use super::text::{
    NoteSink, OpenedTable, ReadError, ReadResources, TextLoader, TextSource, TextTable, encoding,
};
use super::{json, listing_table, workbook};

pub fn open(
    files: &[InputFile],
    format: FileFormat,
    mut options: ReadOptions,
    resources: &ReadResources,
    notes: &NoteSink,
) -> Result<OpenedTable> {
    let in_file = |(index, error): (usize, ReadError)| -> DataFusionError {
        plan_datafusion_err!("'{}': {error}", files[index].name)
    };
    let mut sources = Vec::new();
    for (index, file) in files.iter().enumerate() {
        sources.push(match format {
            FileFormat::Workbook => {
                (options.delimiter, options.encoding) = (Some(b','), Some(UTF_8));
                options.comment = Some(String::new());
                let sheet = workbook::sheet_as_csv(file, &options, &resources.cancellation);
                let (text, note) = sheet.map_err(|error| in_file((index, error)))?;
                if let Some(note) = note.filter(|_| index == 0) {
                    notes.0(&format!("'{}': {note}", file.name));
                }
                TextSource::Memory(file.name.clone(), text.into())
            }
            _ => TextSource::File(file.clone()),
        });
    }
    let (loader, plain) = load(&sources, format, &options, resources).map_err(in_file)?;
    let Some(layout) = plain else {
        return Ok(TextTable::open(loader, notes));
    };
    TextTable::note_files(&loader, notes);
    let reader = CsvFormat::default()
        .with_delimiter(layout.dialect.delimiter)
        .with_has_header(layout.has_header)
        .with_newlines_in_values(false);
    let table = listing_table::with_schema(files, Arc::new(reader), loader.schema())?;
    Ok(OpenedTable { table, bytes: 0 })
}

/// The files, with their layout if they are plain CSV; or an error with the index of its file.
type Loaded<'a> = Result<(TextLoader<'a>, Option<CsvLayout>), (usize, ReadError)>;

/// Takes each file for UTF-8, unless it says otherwise or turns out not to be.
pub(super) fn load<'a>(
    sources: &[TextSource],
    format: FileFormat,
    options: &'a ReadOptions,
    resources: &'a ReadResources,
) -> Loaded<'a> {
    let mut encodings = Vec::new();
    for (index, source) in sources.iter().enumerate() {
        let marked = encoding::marked(source).map_err(|error| (index, error))?;
        encodings.push(options.encoding.or(marked));
    }
    loop {
        match load_as(sources, &encodings, format, options, resources) {
            Err((failed, ReadError::NotUtf8(_))) if encodings[failed].is_none() => {
                // Later files are likely to be in a code page too, and each would start the reading over.
                for (index, source) in sources.iter().enumerate().skip(failed) {
                    let guess = encoding::guess(source).map_err(|error| (index, error))?;
                    encodings[index] = encodings[index]
                        .or(Some(guess).filter(|&guess| guess != UTF_8 || index == failed));
                }
            }
            loaded => return loaded,
        }
    }
}

fn load_as<'a>(
    sources: &[TextSource],
    encodings: &[Option<&'static Encoding>],
    format: FileFormat,
    options: &'a ReadOptions,
    resources: &'a ReadResources,
) -> Loaded<'a> {
    let (mut files, mut layouts, mut names) = (Vec::new(), Vec::<CsvLayout>::new(), Vec::new());
    for (index, (source, &encoding)) in sources.iter().zip(encodings).enumerate() {
        let mut add = || {
            if format == FileFormat::Json {
                let (file, own) = json::text_file(source.clone(), encoding, options)?;
                names = if index == 0 || own == names {
                    own
                } else {
                    Vec::new()
                };
                return Ok(file);
            }
            let mut layout = csv::layout_in(source, encoding, options)?;
            match layouts.first() {
                Some(first) => layout.adopt_names(&first.names, sources[0].name())?,
                None => names = layout.names.to_vec(),
            }
            let file = csv::text_file(source.clone(), encoding, &layout, options);
            layouts.push(layout);
            Ok(file)
        };
        files.push(add().map_err(|error: ReadError| (index, error))?);
    }
    let first = layouts.first().filter(|_| format != FileFormat::Workbook);
    let delimiter = first.map(|layout| layout.dialect.delimiter);
    let mut loader = TextLoader::new(
        files,
        names,
        TypeInference { delimiter, options },
        resources,
    )?;
    if loader.is_done_with_head() {
        return Ok((loader, None));
    }
    loader.settle()?;
    loop {
        if matches!(format, FileFormat::Csv | FileFormat::Tsv)
            && csv::are_plain(&loader.files, &layouts, &loader.columns, options, resources)
        {
            return Ok((loader, layouts.into_iter().next()));
        }
        if loader.convert()? {
            return Ok((loader, None));
        }
    }
}
