//! Copies chosen rows into a result, after asking for the memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::{Array, ArrayRef, ListArray, UInt64Array, new_null_array};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::take;
use arrow::datatypes::DataType;
use datafusion::common::{Result, internal_err, resources_err};

use super::Budget;
use crate::columns::{bytes_copied, cast_to, decoded_type};

/// The most values that a result could have had so far, for [`longest_result`]. It bears on
/// how rows are cut into pieces, and on no result.
///
/// [`longest_result`]: super::KernelProperties::longest_result
#[derive(Debug, Default)]
pub(crate) struct LongestResult(AtomicUsize);

impl LongestResult {
    pub fn note(&self, values: usize) {
        self.0.fetch_max(values, Ordering::Relaxed);
    }

    pub fn get(&self) -> usize {
        match self.0.load(Ordering::Relaxed) {
            0 => usize::MAX,
            values => values,
        }
    }
}

/// Counts the bytes of a result before they are allocated.
pub(crate) struct ResultMeter<'a> {
    name: &'a str,
    budget: &'a Budget,
    bytes: usize,
    reserved: usize,
}

impl<'a> ResultMeter<'a> {
    /// Every item counts as a byte at least, so no 32-bit offset overflows below this.
    const LIMIT: usize = i32::MAX as usize;

    pub fn new(name: &'a str, budget: &'a Budget) -> Self {
        Self {
            name,
            budget,
            bytes: 0,
            reserved: 0,
        }
    }

    pub fn add(&mut self, bytes: usize) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > Self::LIMIT {
            return resources_err!(
                "the results of {} for one batch of rows exceed 2 GiB, the limit of an Arrow array; \
                 use a shorter frame",
                self.name
            );
        }
        if self.bytes > self.reserved {
            let more = self.bytes - self.reserved + self.reserved / 4;
            self.budget.reserve(more)?;
            self.reserved += more;
        }
        self.budget.check()
    }

    /// Counts a copy of each of `picks`, which are a column of `sources` and a row of it.
    pub fn add_copies(&mut self, sources: &[&dyn Array], picks: &[(usize, usize)]) -> Result<()> {
        let bytes = |&(source, row): &(usize, usize)| bytes_copied(sources[source], row..row + 1);
        self.add(match sources[0].data_type().primitive_width() {
            Some(width) => width * picks.len(),
            None => picks.iter().map(bytes).sum(),
        })
    }
}

/// The values at `rows`, and NULL where a row is.
pub(crate) fn gather(
    column: &ArrayRef,
    rows: &UInt64Array,
    meter: &mut ResultMeter,
) -> Result<ArrayRef> {
    // Arrow's `take` ignores NULL rows of these.
    if let kind @ DataType::RunEndEncoded(..) = column.data_type() {
        return cast_to(
            &gather(&cast_to(column, decoded_type(kind))?, rows, meter)?,
            kind,
        );
    }
    meter.add(match column.data_type().primitive_width() {
        Some(width) => width * rows.len(),
        None => rows
            .iter()
            .flatten()
            .map(|row| bytes_copied(column, row as usize..row as usize + 1))
            .sum(),
    })?;
    if rows.null_count() == rows.len() {
        return Ok(new_null_array(column.data_type(), rows.len()));
    }
    Ok(take(column, rows, None)?)
}

/// A list of rows for each frame. An empty one is NULL.
pub(crate) struct ListResults<'a> {
    meter: ResultMeter<'a>,
    rows: Vec<u64>,
    lengths: Vec<usize>,
    /// How many of `rows` the meter has counted.
    metered: usize,
}

impl<'a> ListResults<'a> {
    pub fn new(name: &'a str, budget: &'a Budget) -> Self {
        Self {
            meter: ResultMeter::new(name, budget),
            rows: Vec::new(),
            lengths: Vec::new(),
            metered: 0,
        }
    }

    /// Makes room for `items` in all, so that too many are refused before any work is done.
    pub fn expect(&mut self, items: usize) -> Result<()> {
        self.meter.add(
            items
                .saturating_sub(self.metered)
                .saturating_mul(size_of::<u64>()),
        )?;
        self.metered = self.metered.max(items);
        self.rows.reserve(items.saturating_sub(self.rows.len()));
        Ok(())
    }

    pub fn push(&mut self, rows: impl Iterator<Item = usize>) -> Result<()> {
        let before = self.rows.len();
        self.rows.extend(rows.map(|row| row as u64));
        self.lengths.push(self.rows.len() - before);
        self.expect(self.rows.len())
    }

    /// The parts of a list array of the values of `column`.
    pub fn finish(
        mut self,
        column: &ArrayRef,
    ) -> Result<(OffsetBuffer<i32>, ArrayRef, NullBuffer)> {
        let items = gather(column, &self.rows.into(), &mut self.meter)?;
        let nulls = self.lengths.iter().map(|&length| length > 0).collect();
        Ok((OffsetBuffer::from_lengths(self.lengths), items, nulls))
    }

    /// The lists, as a column of the list type `kind`.
    pub fn build(self, column: &ArrayRef, kind: &DataType) -> Result<ArrayRef> {
        let DataType::List(field) = kind else {
            return internal_err!("{} returns {kind}, not a list", self.meter.name);
        };
        let (offsets, items, nulls) = self.finish(column)?;
        let items = cast_to(&items, field.data_type())?;
        Ok(Arc::new(ListArray::try_new(
            field.clone(),
            offsets,
            items,
            Some(nulls),
        )?))
    }
}
