//! Addition chains: plans that build a long frame by joining shorter ones.

mod binary;
mod brauer;
mod builder;
mod optimal;
mod several;
#[cfg(test)]
mod tests;
mod thurber;

use std::fmt;

pub use binary::BinaryVariant;
use builder::Builder;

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
    entries: Vec<usize>,
    joins: Vec<Join>,
    /// The entry of each length that was asked for. Never empty.
    targets: Vec<usize>,
}

/// One step of a [`Chain`]: the two earlier entries that it joins, by their positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Join {
    /// The entry that covers the newer rows. Its length is how far `old` is shifted.
    pub new: usize,
    /// The entry that covers the older rows.
    pub old: usize,
}

/// How to find a [`Chain`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChainMethod {
    /// The shortest chain that can be found at once: optimal up to 512 rows, and never longer than
    /// `Brauer` or `Thurber`.
    #[default]
    Auto,
    /// Double for each binary digit, from the highest, and add one row for each 1.
    Binary,
    /// Brauer's method, with the digit width that gives the fewest steps.
    Brauer,
    /// Thurber's method, with the digit width that gives the fewest steps.
    Thurber,
    /// A shortest chain, by search, for lengths up to [`Chain::OPTIMAL_LIMIT`].
    Optimal,
}

/// Why there is no [`Chain`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChainError {
    /// A length was 0.
    ZeroLength,
    /// The list of lengths was empty.
    NoLengths,
    /// [`ChainMethod::Optimal`] was asked for a length past [`Chain::OPTIMAL_LIMIT`].
    TooLongToSearch {
        /// The length that was asked for.
        length: usize,
    },
}

impl Chain {
    /// The longest frame for which [`ChainMethod::Optimal`] searches.
    pub const OPTIMAL_LIMIT: usize = 2048;

    /// The longest frame for which [`ChainMethod::Auto`] searches.
    const AUTO_LIMIT: usize = 512;

    /// Plans frames of `length` rows.
    pub fn new(length: usize, method: ChainMethod) -> Result<Self, ChainError> {
        check(&[length])?;
        Ok(match method {
            ChainMethod::Binary => binary::square_and_multiply(length),
            ChainMethod::Brauer => best_width(length, brauer::chain).1,
            ChainMethod::Thurber => best_width(length, thurber::chain).1,
            ChainMethod::Optimal if length > Self::OPTIMAL_LIMIT => {
                return Err(ChainError::TooLongToSearch { length });
            }
            ChainMethod::Optimal => optimal::shorten(by_digits(length)),
            ChainMethod::Auto => auto(length),
        })
    }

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

    fn or_shorter(self, other: Self) -> Self {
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

fn check(lengths: &[usize]) -> Result<(), ChainError> {
    match lengths.iter().min() {
        None => Err(ChainError::NoLengths),
        Some(0) => Err(ChainError::ZeroLength),
        Some(_) => Ok(()),
    }
}

/// The smallest digit width at which `method` takes the fewest steps, and the chain it gives.
fn best_width(length: usize, method: fn(usize, u32) -> Option<Chain>) -> (u32, Chain) {
    // At width 1 both methods are the binary method.
    let mut best = (1, binary::square_and_multiply(length));
    for width in 2..=length.ilog2() {
        match method(length, width) {
            Some(chain) if chain.joins.len() < best.1.joins.len() => best = (width, chain),
            _ => {}
        }
    }
    best
}

/// The better of Thurber's and Brauer's chains: neither always wins.
fn by_digits(length: usize) -> Chain {
    let (_, thurber) = best_width(length, thurber::chain);
    let (_, brauer) = best_width(length, brauer::chain);
    thurber.or_shorter(brauer)
}

/// Searches where that is quick: for a short length, or for the odd part of a round one.
fn auto(length: usize) -> Chain {
    if length <= Chain::AUTO_LIMIT {
        return optimal::shorten(by_digits(length));
    }
    let twos = length.trailing_zeros();
    if length >> twos > Chain::AUTO_LIMIT {
        return by_digits(length);
    }
    let odd = auto(length >> twos);
    let last = odd.longest();
    let mut chain = Builder::resume(odd);
    let doubled = chain.double(last, twos);
    by_digits(length).or_shorter(chain.finish(vec![doubled]))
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
