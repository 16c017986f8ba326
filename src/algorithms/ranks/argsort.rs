//! Sorts the places of some keys.
//!
//! A few leading digits of each key share a word with its place, so only words move. Keys that agree
//! in those digits are then sorted again, among themselves.

use crate::algebra::number::{Dispatch, Vector, VectorWork};

const PLACE_BITS: u32 = 32;

/// The scratch space of the sort, kept between calls for its allocations.
#[derive(Default)]
pub(super) struct Argsort {
    words: Vec<u64>,
    spare: Vec<u64>,
}

impl Argsort {
    /// Sorts the places of `keys`, of which there are fewer than 2^32, from the least key to the
    /// greatest. Equal keys stay in order.
    pub fn sort(&mut self, keys: &[i64]) {
        self.words.resize(keys.len(), 0);
        self.spare.resize(keys.len(), 0);
        let is_exact = i64::vectorized(Packing(keys, &mut self.words));
        sort_words(keys, &mut self.words, &mut self.spare, is_exact);
    }

    /// The place of the key that has `rank` others before it.
    #[inline(always)]
    pub fn nth(&self, rank: usize) -> usize {
        place(self.words[rank])
    }

    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.words.iter().map(|&word| place(word))
    }
}

#[inline(always)]
fn place(word: u64) -> usize {
    word as u32 as usize
}

/// The double that sorts as `key` does, if doubles are keyed by their sign and size.
#[inline(always)]
pub(crate) fn double_of(key: i64) -> f64 {
    f64::from_bits((key.wrapping_abs() | key & i64::MIN).cast_unsigned())
}

/// Sorts words, given as many spare ones.
type SortWords = fn(&mut [u64], &mut [u64]);

/// How so many words are sorted by their high halves, and how many bits of those are read. There
/// are enough that few keys agree in all.
fn method(count: usize) -> (SortWords, u32) {
    match count {
        ..200 => (|words, _| words.sort_unstable(), 32),
        200..3000 => (radix_sort::<2, 512>, 18),
        3000..100_000 => (radix_sort::<2, 2048>, 22),
        _ => (radix_sort::<3, 2048>, 32),
    }
}

#[inline(always)]
fn extremes(keys: impl Iterator<Item = i64>) -> (i64, i64) {
    let (mut least, mut most) = (i64::MAX, i64::MIN);
    for key in keys {
        (least, most) = (least.min(key), most.max(key));
    }
    (least, most)
}

/// How many low bits must go for the keys from `least` to `most` to fit the method for `count`.
fn dropped_bits(least: i64, most: i64, count: usize) -> u32 {
    (u64::BITS - most.abs_diff(least).leading_zeros()).saturating_sub(method(count).1)
}

#[inline(always)]
fn packed(key: i64, least: i64, dropped: u32, place: usize) -> u64 {
    key.wrapping_sub(least).cast_unsigned() >> dropped << PLACE_BITS | place as u64
}

/// Makes the word of each key, and tells whether words with equal digits have equal keys.
struct Packing<'a>(&'a [i64], &'a mut [u64]);

impl VectorWork<i64> for Packing<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<V: Vector<i64>>(self) -> bool {
        let Self(keys, words) = self;
        let (least, most) = extremes(keys.iter().copied());
        let each = words.iter_mut().zip(keys).enumerate();
        // The leading bits of doubles of many sizes are mostly exponent, and tell few apart. Their
        // distances from the least do better. Any map that keeps the order is right for any keys.
        let (origin, width) = (double_of(least), double_of(most) - double_of(least));
        if most.abs_diff(least) > 1 << 54 && (1e-290..1e290).contains(&width) && least > i64::MIN {
            /// Adding it leaves a small whole number in the low bits.
            const ROUNDER: f64 = (1_u64 << 52) as f64;
            let scale = ((1_u64 << method(keys.len()).1) - 1) as f64 / width;
            for (place, (word, &key)) in each {
                let digits = ((double_of(key) - origin) * scale + ROUNDER).to_bits();
                *word = digits << PLACE_BITS | place as u64;
            }
            return false;
        }
        let dropped = dropped_bits(least, most, keys.len());
        for (place, (word, &key)) in each {
            *word = packed(key, least, dropped, place);
        }
        dropped == 0
    }
}

/// Sorts packed words whose places ascend.
fn sort_words(keys: &[i64], words: &mut [u64], spare: &mut [u64], is_exact: bool) {
    method(words.len()).0(words, spare);
    let is_tie = |pair: &[u64]| (pair[0] ^ pair[1]) >> PLACE_BITS == 0;
    let mut rest = if is_exact { &mut [] } else { words };
    while let Some(start) = rest.windows(2).position(is_tie) {
        let length = 1 + rest[start..]
            .windows(2)
            .take_while(|pair| is_tie(pair))
            .count();
        let tied;
        (tied, rest) = rest[start..].split_at_mut(length);
        let key = |&word: &u64| keys[place(word)];
        if let [first, second] = tied {
            let (pair, swaps) = ([*first, *second], usize::from(key(first) > key(second)));
            (*first, *second) = (pair[swaps], pair[1 - swaps]);
        } else if length <= 16 {
            tied.sort_by_key(key);
        } else if !tied.iter().map(key).is_sorted() {
            let (least, most) = extremes(tied.iter().map(key));
            let dropped = dropped_bits(least, most, length);
            for word in tied.iter_mut() {
                *word = packed(key(word), least, dropped, place(*word));
            }
            sort_words(keys, tied, spare, dropped == 0);
        }
    }
}

/// A stable sort by the high halves, which have `PASSES` digits in base `BUCKETS`.
fn radix_sort<const PASSES: usize, const BUCKETS: usize>(words: &mut [u64], spare: &mut [u64]) {
    let bucket = |word: u64, pass: usize| {
        (word >> (PLACE_BITS + pass as u32 * BUCKETS.ilog2())) as usize % BUCKETS
    };
    let mut starts = [[0_u32; BUCKETS]; PASSES];
    for &word in words.iter() {
        for (pass, counts) in starts.iter_mut().enumerate() {
            counts[bucket(word, pass)] += 1;
        }
    }
    let count = words.len();
    let (mut to, mut from, mut is_swapped) = (&mut spare[..count], words, false);
    for (pass, starts) in starts.iter_mut().enumerate() {
        if starts[bucket(from[0], pass)] as usize == count {
            continue;
        }
        let mut total = 0;
        for start in starts.iter_mut() {
            total += std::mem::replace(start, total);
        }
        for &word in from.iter() {
            let start = &mut starts[bucket(word, pass)];
            to[*start as usize] = word;
            *start += 1;
        }
        (from, to, is_swapped) = (to, from, !is_swapped);
    }
    if is_swapped {
        to.copy_from_slice(from);
    }
}
