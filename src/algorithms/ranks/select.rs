//! Finds the values of given ranks in one set of values, without sorting them.

use std::cmp::Ordering;
use std::ops::Deref;

/// With fewer values, a sample saves nothing.
const MANY: usize = 1 << 16;
/// One value in so many is in the sample.
const STRIDE: usize = 127;

/// The values of two ranks, which are equal or neighbours.
pub(crate) fn select_ranks<T: Copy>(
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
pub(crate) fn select_among<T: Copy + Ord>(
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
        select_ranks(&mut within, ranks, T::cmp)
    };
    let found = (count >= MANY).then(by_sample).flatten();
    found.or_else(|| select_ranks(&mut keys(1), ranks, T::cmp))
}

#[cfg(test)]
mod tests {
    use super::*;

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
