//! The values of a whole partition as integer keys: those of given ranks, or the distinct ones.

use std::cmp::Ordering;
use std::hash::Hash;
use std::hint::select_unpredictable;
use std::ops::Deref;

use arrow::buffer::ScalarBuffer;
use arrow::datatypes::ArrowNativeType;
use datafusion::common::Result;
use hashbrown::HashSet;
use num_traits::{PrimInt, Signed};

use super::merged::Held;
use super::whole::Values;
use crate::functions::values::{kept, raw};

/// With fewer values, a sample saves nothing.
const MANY: usize = 1 << 16;
/// One value in so many is in the sample.
const STRIDE: usize = 127;
/// A set of more keys misses the cache so often that sorting them is faster.
const MOST_HASHED: usize = 1 << 19;

/// How values that are stored as `T` become keys that sort as they do.
pub(super) trait Coding<T>: Copy {
    fn key(self, stored: T) -> T;
    fn stored(self, key: T) -> T;
}

#[derive(Clone, Copy)]
pub(super) struct Integers;

impl<T> Coding<T> for Integers {
    fn key(self, stored: T) -> T {
        stored
    }

    fn stored(self, key: T) -> T {
        key
    }
}

/// With the bits of their infinity. The zeros have one key, and all NaNs the greatest.
#[derive(Clone, Copy)]
pub(super) struct Floats<T>(T);

pub(super) const SINGLES: Floats<i32> = Floats(f32::INFINITY.to_bits() as i32);
pub(super) const DOUBLES: Floats<i64> = Floats(f64::INFINITY.to_bits() as i64);

impl<T: PrimInt + Signed> Coding<T> for Floats<T> {
    #[inline(always)]
    fn key(self, bits: T) -> T {
        let size = bits & T::max_value();
        let key = select_unpredictable(bits.is_negative(), -size, size);
        select_unpredictable(size > self.0, T::max_value(), key)
    }

    fn stored(self, key: T) -> T {
        key.abs() | key & T::min_value()
    }
}

/// The values that are not NULL, with memory reserved for as many keys.
pub(super) fn stored<T: ArrowNativeType>(
    values: Values,
    held: &mut Held,
) -> Result<Vec<ScalarBuffer<T>>> {
    let mut bytes = 0;
    let each = values.map(|values| {
        let values = values?;
        bytes += 2 * values.len() * size_of::<T>();
        held.reach(bytes)?;
        Ok(raw(&kept(&values, values.nulls())?))
    });
    each.collect()
}

/// The distinct keys, in order.
pub(super) fn distinct_keys<T: ArrowNativeType + Ord + Hash>(
    columns: &[ScalarBuffer<T>],
    coding: impl Coding<T>,
) -> Vec<T> {
    let (mut set, mut keys) = (HashSet::new(), Vec::new());
    for column in columns {
        let more = column.iter().map(|&value| coding.key(value));
        match set.len() {
            ..MOST_HASHED => more.for_each(|key| _ = set.insert(key)),
            _ => keys.extend(more),
        }
    }
    keys.extend(set);
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// The values of two ranks, which are equal or neighbours.
pub(super) fn select<T: Copy>(
    values: &mut [T],
    [low, high]: [usize; 2],
    compare: impl Fn(&T, &T) -> Ordering,
) -> Option<[T; 2]> {
    values.get(high)?;
    let (_, &mut lower, above) = values.select_nth_unstable_by(low, &compare);
    match high > low {
        true => Some([lower, above.iter().copied().min_by(&compare)?]),
        false => Some([lower; 2]),
    }
}

/// The same among the keys of the values of `columns`.
///
/// A sample gives bounds that the ranks are very likely within, so that few keys are copied.
pub(super) fn select_among<T: Copy + Ord>(
    columns: &[impl Deref<Target = [T]>],
    key: impl Fn(T) -> T,
    ranks: [usize; 2],
) -> Option<[T; 2]> {
    let keys = |stride| {
        let mut keys = Vec::new();
        for column in columns {
            keys.extend(column.iter().step_by(stride).map(|&value| key(value)));
        }
        keys
    };
    let count: usize = columns.iter().map(|column| column.len()).sum();
    let by_sample = || {
        let mut sample = keys(STRIDE);
        // Six standard deviations of a rank in the sample.
        let (last, margin) = (sample.len() - 1, 3 * sample.len().isqrt());
        let middle = (ranks[0] as f64 / count as f64 * last as f64) as usize;
        let least = *sample.select_nth_unstable(middle.saturating_sub(margin)).1;
        let most = *sample.select_nth_unstable(last.min(middle + margin)).1;
        let (mut within, mut below) = (Vec::new(), 0);
        for values in columns.iter().flat_map(|column| column.chunks(256)) {
            // Writing each and keeping some needs no branch.
            let (mut kept, mut taken) = ([least; 256], 0);
            for key in values.iter().map(|&value| key(value)) {
                below += usize::from(key < least);
                kept[taken % 256] = key;
                taken += usize::from((least <= key) & (key <= most));
            }
            within.extend_from_slice(&kept[..taken]);
        }
        let ranks = [ranks[0].checked_sub(below)?, ranks[1] - below];
        select(&mut within, ranks, T::cmp)
    };
    let found = (count >= MANY).then(by_sample).flatten();
    found.or_else(|| select(&mut keys(1), ranks, T::cmp))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_beyond_the_set_are_counted_once() {
        let count = MOST_HASHED as i64 + 9;
        let columns = [4..count - 5, 0..9, count - 9..count].map(ScalarBuffer::from_iter);
        assert!(distinct_keys(&columns, Integers).into_iter().eq(0..count));
    }

    #[test]
    fn a_sample_that_misleads_changes_nothing() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for (spread, sampled) in [
            (1 << 30, 0),
            (3, 0),
            (1 << 20, 1 << 21),
            (1 << 20, -1 << 21),
        ] {
            let value = |row| rng.i32(0..spread) + if row % STRIDE == 0 { sampled } else { 0 };
            let mut values = Vec::from_iter((0..MANY + 77).map(value));
            let columns = Vec::from_iter(values.chunks(STRIDE * 99).map(<[_]>::to_vec));
            values.sort_unstable();
            for low in [0, 1, MANY / 3, MANY / 2, MANY + 75] {
                for ranks in [[low, low], [low, low + 1]] {
                    let found = select_among(&columns, |value| value, ranks);
                    assert_eq!(found, Some(ranks.map(|rank| values[rank])));
                }
            }
        }
    }
}
