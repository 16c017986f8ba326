//! Shortest chains, by a search that deepens one step at a time.
//!
//! - **Needs:** a length up to [`Chain::OPTIMAL_LIMIT`].
//! - **Time:** exponential in the number of steps.
//! - **Space:** the chain.
//! - **Source:** the monograph, "Addition Chains".
//!
//! Only chains in which each step uses the entry just before it are tried. For every length
//! below 12,509 one of those is shortest.

use super::Chain;
use super::builder::Builder;

/// A shortest chain for the same length, which is `known` itself unless that can be beaten.
pub(super) fn shorten(known: Chain) -> Chain {
    let length = known.length();
    let fewest = length.next_power_of_two().ilog2();
    let mut entries = vec![1];
    if !(fewest..known.joins.len() as u32).any(|steps| extend(&mut entries, length, steps)) {
        return known;
    }
    let mut chain = Builder::new();
    for (new, pair) in entries.windows(2).enumerate() {
        chain.join(new, entries.partition_point(|&old| old < pair[1] - pair[0]));
    }
    chain.finish(vec![entries.len() - 1])
}

/// Extends the rising `entries` to `length` within `steps` steps, or leaves them as they were.
fn extend(entries: &mut Vec<usize>, length: usize, steps: u32) -> bool {
    let mut old = entries.len();
    let last = entries[old - 1];
    if last == length || steps == 0 {
        return last == length;
    }
    while old > 0 {
        old -= 1;
        let next = last + entries[old];
        let by_doubling = next << (steps - 1);
        if by_doubling < length {
            break;
        }
        // Short of doubling all the way, no chain gets further than by adding `last` first.
        let reachable = by_doubling == length
            || (steps > 1 && next <= length && (next + last) << (steps - 2) >= length);
        if reachable {
            entries.push(next);
            if extend(entries, length, steps - 1) {
                return true;
            }
            entries.pop();
        }
    }
    false
}
