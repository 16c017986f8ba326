//! Brauer's chains: the length is read in digits of a fixed width.
//!
//! - **Needs:** nothing.
//! - **Time:** about `log2(n) * (1 + 1 / width) + 2^(width - 1)` steps.
//! - **Space:** the chain.
//! - **Source:** Brauer (1939), as refined in the monograph, "Brauer's Algorithm".

use super::Chain;
use super::builder::Builder;

/// `None` where the table of odd lengths would be too long to be of use.
pub(super) fn chain(length: usize, width: u32) -> Option<Chain> {
    // Each digit, the highest first, as an odd part and a number of doublings. Zero is `None`.
    let digits: Vec<_> = (0..=length.ilog2() / width)
        .rev()
        .map(|place| (length >> (place * width)) & ((1 << width) - 1))
        .map(|digit| (digit > 0).then(|| (digit >> digit.trailing_zeros(), digit.trailing_zeros())))
        .collect();
    let largest = digits.iter().flatten().map(|&(odd, _)| odd).max()?;

    let mut chain = Builder::new();
    let table = chain.odd_table(largest)?;
    let (odd, twos) = digits[0]?;
    let mut sum = chain.double_after_table(table[odd / 2], twos);
    for &digit in &digits[1..] {
        let Some((odd, twos)) = digit else {
            sum = chain.double_after_table(sum, width);
            continue;
        };
        let next = (chain.entries()[sum] << (width - twos)) + odd;
        sum = if next <= largest {
            table[next / 2]
        } else {
            let shifted = chain.double_after_table(sum, width - twos);
            chain.join(shifted, table[odd / 2])
        };
        sum = chain.double(sum, twos);
    }
    Some(chain.finish(vec![sum]))
}
