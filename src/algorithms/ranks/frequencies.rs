//! The commonest key of a moving frame, and the entropy of its keys.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::argsort::Argsort;
use super::runs::for_each_change;
use crate::algorithms::pivoted::Span;

/// The rows of a run, with equal keys numbered alike.
struct Codes {
    /// For each row, the number of its key.
    codes: Vec<u32>,
    /// For each row, the next that has its key, if there is one.
    next: Vec<u32>,
    count: usize,
}

impl Codes {
    fn new(keys: &[i64]) -> Self {
        let (mut codes, mut next) = (vec![0; keys.len()], vec![0; keys.len()]);
        let (mut code, mut last) = (0, None);
        let mut order = Argsort::default();
        order.sort(keys);
        for row in order.places() {
            let last = last.replace(row).unwrap_or(row);
            code += u32::from(keys[last] != keys[row]);
            (codes[row], next[last]) = (code, row as u32);
        }
        let count = code as usize + 1;
        Self { codes, next, count }
    }
}

/// Appends, for each of `spans`, the first row of its commonest key. Of several such keys it takes
/// the one that comes first. The spans lie within `rows`.
///
/// Each key has a score: its count, and then how early its first row is. A tournament tree holds
/// the best, so a row costs the logarithm of the number of keys.
pub(crate) fn modes(
    keys: &[i64],
    (rows, spans): (Range<usize>, &[Span]),
    found: &mut Vec<Option<u64>>,
) {
    let Codes { codes, next, count } = Codes::new(&keys[rows.clone()]);
    let leaves = count.next_power_of_two();
    let (mut tree, mut held) = (vec![0_u64; 2 * leaves], rows.start..rows.start);
    for span in spans {
        for_each_change(
            &mut held,
            span,
            #[inline(always)]
            |row, enters| {
                let row = row - rows.start;
                let mut node = leaves + codes[row] as usize;
                let (count, first) = (tree[node] >> 32, !tree[node] as u32);
                let (count, first) = match enters {
                    true => (count + 1, first.min(row as u32)),
                    false if count == 1 => (0, u32::MAX),
                    false if first == row as u32 => (count - 1, next[row]),
                    false => (count - 1, first),
                };
                let mut best = count << 32 | u64::from(!first);
                while node > 1 {
                    tree[node] = best;
                    best = best.max(tree[node ^ 1]);
                    node /= 2;
                }
                tree[1] = best;
            },
        );
        found.push((tree[1] > 0).then(|| rows.start as u64 + u64::from(!tree[1] as u32)));
    }
}

/// Appends the entropy in bits of each of `spans`, which lie within `rows`.
///
/// With `f(n) = n * log2(n)`, it is `(f(rows) - sum(f(count))) / rows`. The sum is kept in fixed
/// point, so a row that leaves takes with it exactly what it brought. `steps` caches
/// `f(n + 1) - f(n)` between calls.
pub(crate) fn entropies(
    keys: &[i64],
    (rows, spans): (Range<usize>, &[Span]),
    steps: &mut Vec<i64>,
    found: &mut Vec<f64>,
) {
    const UNIT: f64 = (1_u64 << 56) as f64;
    let step = |n: usize| match n as f64 {
        0.0 => 0,
        n => (((n + 1.0).log2() + n * n.recip().ln_1p() / LN_2) * UNIT) as i64,
    };
    steps.extend((steps.len()..rows.len()).map(step));
    let Codes { codes, count, .. } = Codes::new(&keys[rows.clone()]);
    let (mut counts, mut held) = (vec![0; count], rows.start..rows.start);
    let (mut total, mut size) = (0_i128, 0);
    for span in spans {
        for_each_change(
            &mut held,
            span,
            #[inline(always)]
            |row, enters| {
                let count = &mut counts[codes[row - rows.start] as usize];
                if enters {
                    total += i128::from(steps[size] - steps[*count]);
                    (size, *count) = (size + 1, *count + 1);
                } else {
                    (size, *count) = (size - 1, *count - 1);
                    total -= i128::from(steps[size] - steps[*count]);
                }
            },
        );
        found.push(total as f64 / UNIT / size.max(1) as f64);
    }
}
