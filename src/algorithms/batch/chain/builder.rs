//! A chain under construction. Entries are named by their positions.

use super::{Chain, Join};

/// The entry for frames of one row.
pub(super) const ONE: usize = 0;

#[derive(Clone)]
pub(super) struct Builder {
    entries: Vec<usize>,
    joins: Vec<Join>,
}

impl Builder {
    pub fn new() -> Self {
        Self {
            entries: vec![1],
            joins: Vec::new(),
        }
    }

    pub fn resume(Chain { entries, joins, .. }: Chain) -> Self {
        Self { entries, joins }
    }

    pub fn entries(&self) -> &[usize] {
        &self.entries
    }

    /// The entry that covers `length` rows, if there is one yet.
    pub fn find(&self, length: usize) -> Option<usize> {
        self.entries.iter().position(|&entry| entry == length)
    }

    pub fn join(&mut self, new: usize, old: usize) -> usize {
        self.entries.push(self.entries[new] + self.entries[old]);
        self.joins.push(Join { new, old });
        self.joins.len()
    }

    /// As `join`, but reuses an entry of the same length.
    pub fn share(&mut self, new: usize, old: usize) -> usize {
        self.find(self.entries[new] + self.entries[old])
            .unwrap_or_else(|| self.join(new, old))
    }

    pub fn double(&mut self, entry: usize, times: u32) -> usize {
        (0..times).fold(entry, |entry, _| self.join(entry, entry))
    }

    /// As `double`, but starts from the 2 that a table of odd lengths has made.
    pub fn double_after_table(&mut self, entry: usize, times: u32) -> usize {
        match self.find(2) {
            Some(two) if entry == ONE && times > 0 => self.double(two, times - 1),
            _ => self.double(entry, times),
        }
    }

    /// Adds 2 and the odd lengths up to `largest`. Length `n` is at `n / 2` in the result.
    ///
    /// Refuses a table that is by itself longer than any binary chain.
    pub fn odd_table(&mut self, largest: usize) -> Option<Vec<usize>> {
        if largest / 2 > 2 * usize::BITS as usize {
            return None;
        }
        let mut table = vec![ONE];
        if largest > 1 {
            let two = self.double(ONE, 1);
            for below in 0..largest / 2 {
                table.push(self.join(table[below], two));
            }
        }
        Some(table)
    }

    pub fn finish(self, targets: Vec<usize>) -> Chain {
        Chain {
            entries: self.entries,
            joins: self.joins,
            targets,
        }
    }
}
