//! One chain for several lengths.
//!
//! - **Needs:** nothing.
//! - **Time:** by Yao's method, `log2` of the longest length in steps, and
//!   `O(log(n) / log(log(n)))` more for each length `n`.
//! - **Space:** the chain.
//! - **Source:** Yao (1976); the monograph, "Multiple Exponents".

use super::builder::{Builder, ONE};
use super::plan::check;
use super::{Chain, ChainError, ChainMethod, Join};

impl Chain {
    /// Plans frames of several lengths, sharing the entries that their chains have in common.
    ///
    /// `method` finds the chain of each length; the whole need not be a shortest one.
    /// [`ChainMethod::Auto`] also tries [`Chain::yao`]. Lengths may repeat and come in any order.
    ///
    /// ```
    /// use windrow::algorithms::{Chain, ChainMethod};
    ///
    /// let chain = Chain::for_lengths(&[20, 50, 100, 200], ChainMethod::Auto)?;
    /// assert_eq!(chain.to_string(), "[1, 2, 4, 5, 10, 20, 25, 50, 100, 200]");
    /// # Ok::<(), windrow::algorithms::ChainError>(())
    /// ```
    pub fn for_lengths(lengths: &[usize], method: ChainMethod) -> Result<Self, ChainError> {
        let merged = shortest_first(lengths, |chain, length| {
            let own = Self::new(length, method)?;
            // Shortcuts are greedy, so they can cost more than following the chain as it is.
            let [plain, cut] = [false, true].map(|shortcuts| {
                let mut chain = chain.clone();
                merge(&mut chain, &own, own.longest(), shortcuts);
                chain
            });
            Ok(std::cmp::min_by_key(plain, cut, |chain| {
                chain.entries().len()
            }))
        })?;
        if method != ChainMethod::Auto {
            return Ok(merged);
        }
        Ok(merged.or_shorter(Self::yao(lengths)?))
    }

    /// Plans frames of several lengths by Yao's method: all share the powers of two.
    pub fn yao(lengths: &[usize]) -> Result<Self, ChainError> {
        let at = |width| shortest_first(lengths, |chain, length| Ok(yao(chain, length, width)));
        (2..=4).try_fold(at(1)?, |best, width| Ok(best.or_shorter(at(width)?)))
    }
}

/// Grows one chain by `add`, which returns it with an entry of the length given.
fn shortest_first(
    lengths: &[usize],
    add: impl Fn(Builder, usize) -> Result<Builder, ChainError>,
) -> Result<Chain, ChainError> {
    check(lengths)?;
    let mut rising = lengths.to_vec();
    rising.sort_unstable();
    rising.dedup();
    let mut chain = Builder::new();
    for length in rising {
        chain = add(chain, length)?;
    }
    let targets = lengths.iter().filter_map(|&n| chain.find(n)).collect();
    Ok(chain.finish(targets))
}

/// Adds to `chain` what it lacks of `entry` of `own`. A shortcut is any two entries that add up.
fn merge(chain: &mut Builder, own: &Chain, entry: usize, shortcuts: bool) -> usize {
    let length = own.entries[entry];
    if let Some(found) = chain.find(length) {
        return found;
    }
    if shortcuts && let Some(Join { new, old }) = shortcut(chain, length) {
        return chain.join(new, old);
    }
    let Join { new, old } = own.joins[entry - 1];
    let new = merge(chain, own, new, shortcuts);
    let old = merge(chain, own, old, shortcuts);
    chain.share(new, old)
}

fn shortcut(chain: &Builder, length: usize) -> Option<Join> {
    let entries = chain.entries().iter().enumerate();
    entries
        .filter(|&(_, &rows)| rows < length && rows >= length - rows)
        .find_map(|(new, &rows)| chain.find(length - rows).map(|old| Join { new, old }))
}

/// Adds `length` as the sum, over each digit value, of that value times its places.
fn yao(mut chain: Builder, length: usize, width: u32) -> Builder {
    if chain.find(length).is_some() {
        return chain;
    }
    let mut powers = vec![ONE];
    for below in 0..(length.ilog2() / width * width) as usize {
        powers.push(chain.share(powers[below], powers[below]));
    }
    let add = |chain: &mut Builder, sum: Option<usize>, entry| {
        Some(sum.map_or(entry, |sum| chain.share(sum, entry)))
    };
    // A place joins `places` at its digit's value, and so is added to `total` that many times.
    let (mut places, mut total) = (None, None);
    let mask = (1 << width) - 1;
    for value in (1..=mask).rev() {
        for place in (0..powers.len()).step_by(width as usize).rev() {
            if (length >> place) & mask == value {
                places = add(&mut chain, places, powers[place]);
            }
        }
        if let Some(places) = places {
            total = add(&mut chain, total, places);
        }
    }
    chain
}
