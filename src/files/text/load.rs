//! The passes over the files of one table that find its types and convert its rows.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use arrow::array::ArrayRef;
use arrow::datatypes::{Schema, SchemaRef};

use super::batch::{array_of, is_ambiguous};
use super::blocks::TextFile;
use super::error::ReadError;
use super::parallel::{FileError, map_blocks};
use crate::files::cancel::Cancellation;
use crate::files::cells::{
    CellBlock, ColumnStats, ExampleCell, InferredColumn, ReadOptions, SkippedLines, TypeInference,
};

/// The rows at the top of each file that propose the types.
pub const HEAD_ROWS: usize = if cfg!(test) { 4 } else { 1000 };

/// What reading may use.
pub struct ReadResources {
    pub threads: usize,
    /// The bytes of rows that may be kept in memory. A larger table is read again by each query.
    pub room: usize,
    pub cancellation: Cancellation,
}

/// The rows of a table, for each block.
pub type BlockArrays = Vec<(usize, Vec<ArrayRef>)>;

pub struct TextLoader<'a> {
    pub files: Vec<TextFile>,
    pub columns: Vec<InferredColumn>,
    /// The row count and the arrays of each block, once [`Self::convert`] has succeeded, if they fit.
    pub rows: Option<BlockArrays>,
    /// About rows, for each file.
    pub row_notes: Vec<(usize, String)>,
    pub inference: TypeInference<'a>,
    resources: &'a ReadResources,
    /// Whether the files name their columns. JSON does not, and has its keys in the order of their names.
    has_header: bool,
    names: Vec<String>,
    stats: Vec<ColumnStats>,
    /// The columns whose `stats` are over all rows.
    examined: HashSet<String>,
}

/// What converting one block gave.
#[derive(Default)]
struct ConvertedBlock {
    rows: usize,
    arrays: Vec<ArrayRef>,
    /// The names of the columns that are new or have a cell that does not fit, with that cell.
    misfits: Vec<(String, Option<ExampleCell>)>,
    broken: SkippedLines,
    comments: SkippedLines,
    total_line: Option<u64>,
}

impl<'a> TextLoader<'a> {
    /// Proposes types from the first rows of each file. `names` is empty if the records name their fields.
    pub fn new(
        files: Vec<TextFile>,
        names: Vec<String>,
        inference: TypeInference<'a>,
        resources: &'a ReadResources,
    ) -> Result<Self, FileError> {
        let options = inference.options;
        let mut loader = Self {
            files: Vec::new(),
            columns: Vec::new(),
            rows: None,
            row_notes: Vec::new(),
            inference,
            resources,
            has_header: !names.is_empty(),
            stats: vec![ColumnStats::default(); names.len()],
            names,
            examined: HashSet::new(),
        };
        for (index, file) in files.iter().enumerate() {
            let (mut wanted, mut blocks) = (HEAD_ROWS, file.blocks());
            while wanted > 0
                && let Some(block) = blocks.next()
            {
                let block = (resources.cancellation.check().map_err(ReadError::from))
                    .and_then(|()| file.format.split(block?, options));
                let block = block.map_err(|error| (index, error))?;
                let rows = block.rows().min(wanted);
                loader.add_stats(stats_of(file, &block, rows, options, |_| true));
                wanted -= rows;
            }
        }
        loader.files = files;
        // An option may name a key that only later records have.
        match loader.infer() {
            Err(_) if !loader.has_header => loader.examine(HashSet::new())?,
            other => other?,
        }
        Ok(loader)
    }

    pub fn schema(&self) -> SchemaRef {
        let zone = self.inference.options.zone();
        let fields = self.columns.iter().map(|column| column.field(zone));
        Arc::new(Schema::new(Vec::from_iter(fields)))
    }

    pub fn stats(&self) -> &[ColumnStats] {
        &self.stats
    }

    /// Whether the first rows are enough for a query that reads no others.
    pub fn is_done_with_head(&self) -> bool {
        self.inference.options.head_only && !self.columns.iter().any(is_ambiguous)
    }

    /// Counts over all rows for the columns whose first rows leave their type open.
    pub fn settle(&mut self) -> Result<(), FileError> {
        loop {
            let open = self.columns.iter().filter(|column| !column.is_settled);
            let open = open.filter(|column| !self.examined.contains(&column.name));
            let open: HashSet<_> = open.map(|column| column.name.clone()).collect();
            if open.is_empty() {
                return Ok(());
            }
            self.examine(open)?;
        }
    }

    /// Converts all rows. Returns `false` if some did not fit; the types have then been changed to fit them.
    pub fn convert(&mut self) -> Result<bool, FileError> {
        let (bytes, is_kept) = (AtomicUsize::new(0), AtomicBool::new(true));
        let blocks = self.map_blocks(&|file, block| {
            let mut converted = self.convert_block(file, block);
            let size = converted
                .arrays
                .iter()
                .map(|array| array.get_buffer_memory_size())
                .sum();
            let fits = bytes.fetch_add(size, Relaxed) + size <= self.resources.room;
            let keep = fits && converted.misfits.is_empty();
            if !(is_kept.fetch_and(keep, Relaxed) && keep) {
                converted.arrays = Vec::new();
            }
            converted
        })?;
        let mut misfits = HashSet::new();
        for (file, block) in &blocks {
            for (name, cell) in &block.misfits {
                if let Some(cell) = cell.as_ref().filter(|_| self.examined.contains(name)) {
                    let why = format!(
                        "{cell} does not fit the type of column {name}. Use {} if it means none",
                        self.inference.options.call_with("null", &cell.text)
                    );
                    return Err((*file, ReadError::Other(why)));
                }
                misfits.insert(name.clone());
            }
        }
        if !misfits.is_empty() {
            drop(blocks);
            self.examine(misfits)?;
            return self.settle().map(|()| false);
        }
        self.row_notes = row_notes(&blocks, self.inference.options);
        let rows = blocks
            .into_iter()
            .map(|(_, block)| (block.rows, block.arrays));
        self.rows = is_kept.into_inner().then(|| rows.collect());
        Ok(true)
    }

    fn convert_block(&self, file: &TextFile, block: &CellBlock) -> ConvertedBlock {
        let mut converted = ConvertedBlock {
            rows: block.rows(),
            broken: block.broken,
            comments: block.comments,
            total_line: block.total_line(),
            ..ConvertedBlock::default()
        };
        for (index, column) in self.columns.iter().enumerate() {
            match array_of(
                block,
                file.source.name(),
                column,
                index,
                self.inference.options,
            ) {
                Ok(array) => converted.arrays.push(array),
                Err((_, cell)) => converted.misfits.push((column.name.clone(), Some(cell))),
            }
        }
        let new = block
            .names
            .iter()
            .filter(|name| !self.has_header && self.names.binary_search(name).is_err());
        converted
            .misfits
            .extend(new.map(|name| (name.clone(), None)));
        converted
    }

    /// Counts over all rows for the `wanted` columns and any new ones, and infers the types again.
    fn examine(&mut self, wanted: HashSet<String>) -> Result<(), FileError> {
        let known: HashSet<_> = self.names.iter().cloned().collect();
        let is_wanted = |name: &String| wanted.contains(name) || !known.contains(name);
        let options = self.inference.options;
        let blocks = self
            .map_blocks(&|file, block| stats_of(file, block, block.rows(), options, is_wanted))?;
        for (name, stats) in self.names.iter().zip(&mut self.stats) {
            if is_wanted(name) {
                *stats = ColumnStats::default();
            }
        }
        blocks
            .into_iter()
            .for_each(|(_, stats)| self.add_stats(stats));
        self.examined
            .extend(self.names.iter().filter(|name| is_wanted(name)).cloned());
        self.infer()
    }

    fn add_stats(&mut self, later: Vec<(String, ColumnStats)>) {
        for (name, stats) in later {
            let found = match self.has_header {
                true => self
                    .names
                    .iter()
                    .position(|own| *own == name)
                    .ok_or(self.names.len()),
                false => self.names.binary_search(&name),
            };
            match found {
                Ok(index) => self.stats[index].merge(stats),
                Err(index) => {
                    self.names.insert(index, name);
                    self.stats.insert(index, stats);
                }
            }
        }
    }

    fn infer(&mut self) -> Result<(), FileError> {
        let columns = self.inference.infer(&self.names, &self.stats);
        self.columns = columns.map_err(|why| (0, ReadError::Other(why)))?;
        for column in &mut self.columns {
            column.is_proven |= self.examined.contains(&column.name);
        }
        Ok(())
    }

    fn map_blocks<T: Send>(
        &self,
        work: &(dyn Fn(&TextFile, &CellBlock) -> T + Sync),
    ) -> Result<Vec<(usize, T)>, FileError> {
        let (options, resources) = (self.inference.options, self.resources);
        map_blocks(
            &self.files,
            options,
            resources.threads,
            &resources.cancellation,
            work,
        )
    }
}

/// The counts over the first `rows` of a block, for the columns that are wanted.
fn stats_of(
    file: &TextFile,
    block: &CellBlock,
    rows: usize,
    options: &ReadOptions,
    is_wanted: impl Fn(&String) -> bool,
) -> Vec<(String, ColumnStats)> {
    let columns = block.names.iter().zip(&block.columns);
    let wanted = columns.filter(|(name, _)| is_wanted(name));
    let stats = |cells: &[_]| ColumnStats::of(block, &cells[..rows], file.source.name(), options);
    wanted
        .map(|(name, cells)| (name.clone(), stats(cells)))
        .collect()
}

/// What the user should know about the rows of each file.
fn row_notes(blocks: &[(usize, ConvertedBlock)], options: &ReadOptions) -> Vec<(usize, String)> {
    let mut notes = Vec::new();
    for blocks in blocks.chunk_by(|a, b| a.0 == b.0) {
        let mut all = ConvertedBlock::default();
        for (_, block) in blocks {
            all.broken.merge(block.broken);
            all.comments.merge(block.comments);
            if block.rows > 0 {
                all.total_line = block.total_line;
            }
        }
        let mut note = |text| notes.push((blocks[0].0, text));
        if let SkippedLines {
            count: count @ 1..,
            first,
        } = all.broken
        {
            note(format!(
                "broken rows left out: {count}, the first on line {first}"
            ));
        }
        if let SkippedLines {
            count: count @ 1..,
            first,
        } = all.comments
        {
            let call = options.call_with("comment", "#");
            note(format!(
                "lines taken for comments, as with {call}: {count}, the first on line {first}"
            ));
        }
        if let Some(line) = all.total_line {
            note(format!(
                "line {line} looks like a total, and is read as a row"
            ));
        }
    }
    notes
}
