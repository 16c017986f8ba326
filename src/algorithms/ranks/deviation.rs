//! The median distance from the median, of values that can be read in sorted order.

use std::cmp::Ordering;

/// The one or two middle distances of `count` values from their `median`, which is finite. `nth`
/// gives the value of a rank, with NaN last.
///
/// The nearer half of the values have consecutive ranks. `start` is the first of those ranks: the
/// search begins at that of the last frame, and so takes a few steps.
#[inline(always)]
pub(crate) fn middle_deviations(
    count: usize,
    median: f64,
    nth: impl Fn(usize) -> f64,
    start: &mut usize,
) -> [f64; 2] {
    let half = count.div_ceil(2);
    // The start is in `low..=high`. Beside each bound are the distances of the two values whose
    // comparison set it, which are the ends of the half and their neighbours.
    let (mut low, mut high) = (0, count - half);
    let (mut before, mut last, mut first, mut after) = (None, None, None, None);
    let (mut rank, mut stride) = (*start, 1);
    while low < high {
        let probe = rank.clamp(low, high - 1);
        let (left, right) = (median - nth(probe), nth(probe + half) - median);
        if left.partial_cmp(&right) == Some(Ordering::Greater) {
            (low, before, last) = (probe + 1, Some(left), Some(right));
            rank = probe + stride;
        } else {
            (high, first, after) = (probe, Some(left), Some(right));
            rank = probe.saturating_sub(stride);
        }
        if before.is_some() && after.is_some() {
            rank = low.midpoint(high);
        }
        stride *= 2;
    }
    *start = low;
    let first = match first {
        Some(first) => first,
        None => median - nth(low),
    };
    let last = match last {
        Some(last) => last,
        None => nth(low + half - 1) - median,
    };
    let lower = first.abs().max(last.abs());
    // `min` passes over a NaN, which is the greatest distance.
    let next = before.unwrap_or(f64::NAN).min(after.unwrap_or(f64::NAN));
    [lower, if count % 2 == 1 { lower } else { next }]
}
