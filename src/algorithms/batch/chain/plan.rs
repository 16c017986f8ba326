//! A chain as data, and why there may be none.

use std::fmt;

/// A plan that builds frames of one or several lengths from frames of one row.
///
/// Entry 0 stands for frames of one row. Each later entry joins two earlier ones, at the cost of
/// one compose a row.
///
/// ```
/// use windrow::algorithms::{Chain, ChainMethod};
///
/// let binary = Chain::new(15, ChainMethod::Binary)?;
/// assert_eq!(binary.to_string(), "[1, 2, 3, 6, 7, 14, 15]");
/// assert_eq!(Chain::new(15, ChainMethod::Optimal)?.joins().len(), 5);
/// # Ok::<(), windrow::algorithms::ChainError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chain {
    pub(super) entries: Vec<usize>,
    pub(super) joins: Vec<Join>,
    /// The entry of each length that was asked for. Never empty.
    pub(super) targets: Vec<usize>,
}

/// One step of a [`Chain`]: the two earlier entries that it joins, by their positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Join {
    /// The entry that covers the newer rows. Its length is how far `old` is shifted.
    pub new: usize,
    /// The entry that covers the older rows.
    pub old: usize,
}

/// Why there is no [`Chain`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChainError {
    /// A length was 0.
    ZeroLength,
    /// The list of lengths was empty.
    NoLengths,
    /// [`ChainMethod::Optimal`](super::ChainMethod::Optimal) was asked for a length past [`Chain::OPTIMAL_LIMIT`].
    TooLongToSearch {
        /// The length that was asked for.
        length: usize,
    },
}

impl Chain {
    /// The longest frame for which [`ChainMethod::Optimal`](super::ChainMethod::Optimal) searches.
    pub const OPTIMAL_LIMIT: usize = 2048;

    /// The number of rows that each entry covers. The first is 1.
    pub fn entries(&self) -> &[usize] {
        &self.entries
    }

    /// The steps, in order: `joins()[i]` makes entry `i + 1`.
    pub fn joins(&self) -> &[Join] {
        &self.joins
    }

    /// The lengths that were asked for, in the order given.
    pub fn lengths(&self) -> impl ExactSizeIterator<Item = usize> {
        self.targets.iter().map(|&entry| self.entries[entry])
    }

    /// The longest length that was asked for.
    pub fn length(&self) -> usize {
        self.entries[self.longest()]
    }

    /// The number of rounds needed if steps that do not depend on each other run side by side.
    pub fn depth(&self) -> usize {
        let mut depths = vec![0];
        for join in &self.joins {
            depths.push(1 + usize::max(depths[join.new], depths[join.old]));
        }
        depths.into_iter().max().unwrap_or(0)
    }

    /// The same entries, with the two sides of every join exchanged.
    ///
    /// Frames still hold the same rows in the same order. Only their bracketing changes.
    #[must_use]
    pub fn flipped(mut self) -> Self {
        for join in &mut self.joins {
            std::mem::swap(&mut join.new, &mut join.old);
        }
        self
    }

    pub(super) fn or_shorter(self, other: Self) -> Self {
        std::cmp::min_by_key(self, other, |chain| chain.joins.len())
    }

    /// The entry of each length that was asked for.
    pub(in crate::algorithms) fn targets(&self) -> &[usize] {
        &self.targets
    }

    /// The entry of the longest length that was asked for.
    pub(in crate::algorithms) fn longest(&self) -> usize {
        let targets = self.targets.iter().copied();
        targets.max_by_key(|&at| self.entries[at]).unwrap_or(0)
    }
}

pub(super) fn check(lengths: &[usize]) -> Result<(), ChainError> {
    match lengths.iter().min() {
        None => Err(ChainError::NoLengths),
        Some(0) => Err(ChainError::ZeroLength),
        Some(_) => Ok(()),
    }
}

impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.entries)
    }
}

impl fmt::Display for ChainError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ZeroLength => f.write_str("a frame must be at least 1 row long"),
            Self::NoLengths => f.write_str("a chain needs at least one frame length"),
            Self::TooLongToSearch { length } => write!(
                f,
                "the search for an optimal chain is limited to frames of {} rows, and this one \
                 has {length}; 'auto' serves any length",
                Chain::OPTIMAL_LIMIT
            ),
        }
    }
}

impl std::error::Error for ChainError {}
