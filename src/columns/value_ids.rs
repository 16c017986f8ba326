//! Numbers the distinct values of a column, and counts each in a moving frame.

use std::ops::Range;

use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use datafusion::common::Result;
use datafusion::common::hash_utils::{RandomState, create_hashes};
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::RowComparator;
use crate::algorithms::pivoted::Span;
use crate::algorithms::ranks::for_each_change;

/// Numbers the distinct values of a column from 0. NULL is one value.
pub(crate) struct ValueIds {
    pub order: RowComparator,
    /// `None` where no two values are equal.
    hashes: Option<Vec<u64>>,
    nulls: Option<NullBuffer>,
}

impl ValueIds {
    /// A hash, a word and a code; and where values differ, an example, a count and an entry.
    pub const BYTES_PER_ROW: usize = 80;

    pub fn new(column: &ArrayRef) -> Result<Self> {
        let mut hashes = vec![0; column.len()];
        create_hashes([column], &RandomState::default(), &mut hashes)?;
        Ok(Self {
            hashes: Some(hashes),
            ..Self::of_distinct(column)?
        })
    }

    /// For a column in which no two values are equal.
    pub fn of_distinct(column: &ArrayRef) -> Result<Self> {
        Ok(Self {
            order: RowComparator::new(column)?,
            hashes: None,
            nulls: column.logical_nulls(),
        })
    }

    fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// One of `rows` for each of their values.
    pub fn examples(&self, rows: Range<usize>) -> Vec<usize> {
        match self.hashes {
            Some(_) => self.tally(rows).examples,
            None => rows.collect(),
        }
    }

    /// An empty frame within `rows`, with codes in order of first appearance.
    pub fn tally(&self, rows: Range<usize>) -> ValueCounts {
        let (mut table, mut null) = (HashTable::new(), None);
        let mut examples = Vec::new();
        let codes = rows.clone().map(|row| {
            let (keyed, fresh) = (self.order.keyed(row), examples.len());
            let code = match &self.hashes {
                None => fresh,
                _ if self.is_null(row) => *null.get_or_insert(fresh),
                Some(hashes) => {
                    let same = |&(other, _): &(_, usize)| self.order.compare(other, keyed).is_eq();
                    match table.entry(hashes[row], same, |&((_, row), _)| hashes[row]) {
                        Entry::Occupied(entry) => entry.get().1,
                        Entry::Vacant(entry) => entry.insert((keyed, fresh)).get().1,
                    }
                }
            };
            if code == fresh {
                examples.push(row);
            }
            code
        });
        let codes = codes.collect();
        ValueCounts {
            first: rows.start,
            codes,
            counts: vec![0; examples.len()],
            examples,
            held: rows.start..rows.start,
        }
    }

    /// As [`Self::tally`], with codes in the order of the values, and NULL last.
    pub fn sorted_tally(&self, rows: Range<usize>) -> ValueCounts {
        let mut tally = self.tally(rows);
        let (nulls, values): (Vec<_>, Vec<_>) =
            tally.examples.iter().partition(|&&row| self.is_null(row));
        let mut values: Vec<_> = values
            .into_iter()
            .map(|row| self.order.keyed(row))
            .collect();
        values.sort_unstable_by(|&left, &right| self.order.compare(left, right));
        tally.examples = values
            .into_iter()
            .map(|(_, row)| row)
            .chain(nulls)
            .collect();
        let mut ranks = vec![0; tally.examples.len()];
        for (rank, &row) in tally.examples.iter().enumerate() {
            ranks[tally.code(row)] = rank;
        }
        for code in &mut tally.codes {
            *code = ranks[*code];
        }
        tally
    }
}

/// How many rows of a frame have each code.
pub(crate) struct ValueCounts {
    first: usize,
    codes: Vec<usize>,
    /// For each code, a row that has it, in the frame or not.
    pub examples: Vec<usize>,
    pub counts: Vec<usize>,
    held: Range<usize>,
}

impl ValueCounts {
    pub fn code(&self, row: usize) -> usize {
        self.codes[row - self.first]
    }

    /// Moves the frame, either way. For each row that enters or leaves, `changed` gets its code,
    /// whether it enters, and whether the frame has no other row of that code.
    #[inline(always)]
    pub fn slide(&mut self, to: &Span, mut changed: impl FnMut(usize, bool, bool)) {
        for_each_change(
            &mut self.held,
            to,
            #[inline(always)]
            |row, enters| {
                let code = self.codes[row - self.first];
                let count = &mut self.counts[code];
                *count = if enters { *count + 1 } else { *count - 1 };
                changed(code, enters, *count == usize::from(enters));
            },
        );
    }
}
