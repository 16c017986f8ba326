//! Values so large or so small that plain doubles may not do for them.

use std::ops::Range;

use arrow::array::ArrayRef;

use crate::algebra::number::with_widest_vectors;
use crate::columns::f64_values;

/// Negative if `value` is extreme. Sizes are in the order of their bits, and arithmetic on those is
/// what the compiler turns into vector instructions.
#[inline(always)]
fn extreme_sign(value: f64, ordinary: &Range<f64>) -> i64 {
    let bits = |size: f64| size.to_bits().cast_signed();
    let size = bits(value) & i64::MAX;
    let within = |low: i64, high: i64| (low - 1).wrapping_sub(size) & size.wrapping_sub(high);
    within(bits(ordinary.end), bits(f64::INFINITY)) | within(1, bits(ordinary.start))
}

/// Whether `value` is finite, and its size is neither 0 nor `ordinary`.
pub(super) fn is_extreme(value: f64, ordinary: &Range<f64>) -> bool {
    extreme_sign(value, ordinary) < 0
}

/// Whether a column of doubles has such a value, NULL or not.
pub(crate) fn holds_extreme(column: &ArrayRef, ordinary: &Range<f64>) -> bool {
    let (values, ordinary) = (f64_values(column), ordinary.clone());
    with_widest_vectors(
        #[inline(always)]
        move || {
            values
                .iter()
                .fold(0, |any, &value| any | extreme_sign(value, &ordinary))
                < 0
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_of_each_range() {
        for (sizes, expected) in [
            (
                [0.0, 0.5, 8.0_f64.next_down(), f64::INFINITY, f64::NAN],
                false,
            ),
            ([5e-324, 0.1, 0.5_f64.next_down(), 8.0, f64::MAX], true),
        ] {
            for value in sizes.into_iter().flat_map(|size| [size, -size]) {
                assert_eq!(is_extreme(value, &(0.5..8.0)), expected, "{value}");
            }
        }
        assert!(!is_extreme(5e-324, &(0.0..8.0)));
    }
}
