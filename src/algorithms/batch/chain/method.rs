//! The choice among the ways to find a chain.

use super::builder::Builder;
use super::plan::check;
use super::{Chain, ChainError, binary, brauer, optimal, thurber};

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

impl Chain {
    /// The longest frame for which [`ChainMethod::Auto`] searches.
    pub(super) const AUTO_LIMIT: usize = 512;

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
}

/// The smallest digit width at which `method` takes the fewest steps, and the chain it gives.
pub(super) fn best_width(length: usize, method: fn(usize, u32) -> Option<Chain>) -> (u32, Chain) {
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
pub(super) fn by_digits(length: usize) -> Chain {
    let (_, thurber) = best_width(length, thurber::chain);
    let (_, brauer) = best_width(length, brauer::chain);
    thurber.or_shorter(brauer)
}

/// Searches where that is quick: for a short length, or for the odd part of a round one.
pub(super) fn auto(length: usize) -> Chain {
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
