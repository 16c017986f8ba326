//! The values of a whole partition as integers that sort as they do.

use std::hash::Hash;
use std::hint::select_unpredictable;

use arrow::buffer::ScalarBuffer;
use arrow::datatypes::ArrowNativeType;
use datafusion::common::Result;
use hashbrown::HashSet;
use num_traits::{PrimInt, Signed};

use super::PeakReservation;
use super::long_partitions::PartitionValues;
use crate::columns::{filter_rows, raw_values};

/// A set of more keys misses the cache so often that sorting them is faster.
const MOST_HASHED: usize = 1 << 19;

/// How values that are stored as `T` become keys that sort as they do.
pub(crate) trait Coding<T>: Copy {
    fn key(self, stored: T) -> T;
    fn stored(self, key: T) -> T;
}

#[derive(Clone, Copy)]
pub(crate) struct Integers;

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
pub(crate) struct Floats<T>(T);

pub(crate) const SINGLES: Floats<i32> = Floats(f32::INFINITY.to_bits() as i32);
pub(crate) const DOUBLES: Floats<i64> = Floats(f64::INFINITY.to_bits() as i64);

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
pub(crate) fn stored_values<T: ArrowNativeType>(
    values: PartitionValues,
    held: &mut PeakReservation,
) -> Result<Vec<ScalarBuffer<T>>> {
    let mut bytes = 0;
    let each = values.map(|values| {
        let values = values?;
        bytes += 2 * values.len() * size_of::<T>();
        held.reach(bytes)?;
        Ok(raw_values(&filter_rows(&values, values.nulls())?))
    });
    each.collect()
}

/// The distinct keys, in order.
pub(crate) fn distinct_keys<T: ArrowNativeType + Ord + Hash>(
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_beyond_the_set_are_counted_once() {
        let count = MOST_HASHED as i64 + 9;
        let columns = [4..count - 5, 0..9, count - 9..count].map(ScalarBuffer::from_iter);
        assert!(distinct_keys(&columns, Integers).into_iter().eq(0..count));
    }
}
