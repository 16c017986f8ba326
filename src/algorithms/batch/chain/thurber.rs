//! Thurber's chains: the length is read in odd digits that start wherever there is a 1.
//!
//! - **Needs:** nothing.
//! - **Time:** about `log2(n) * (1 + 1 / (width + 1)) + 2^(width - 1)` steps.
//! - **Space:** the chain.
//! - **Source:** Thurber (1973), as refined in the monograph, "Thurber's Algorithm".

use super::Chain;
use super::builder::Builder;

/// `None` where the table of odd lengths would be too long to be of use.
pub(super) fn chain(length: usize, width: u32) -> Option<Chain> {
    // `length` is the sum of `odd << place` over these, the highest first.
    let mut digits = Vec::new();
    let mut rest = length;
    while rest > 0 {
        let lowest = (rest.ilog2() + 1).saturating_sub(width);
        let place = lowest + (rest >> lowest).trailing_zeros();
        digits.push((rest >> place, place));
        rest &= (1 << place) - 1;
    }
    let largest = digits.iter().map(|&(odd, _)| odd).max()?;

    let mut chain = Builder::new();
    let table = chain.odd_table(largest)?;
    let (first, mut above) = digits[0];
    let mut sum = table[first / 2];
    for &(odd, place) in &digits[1..] {
        sum = chain.double_after_table(sum, above - place);
        sum = chain.join(sum, table[odd / 2]);
        above = place;
    }
    sum = chain.double(sum, above);
    Some(chain.finish(vec![sum]))
}
