//! Values so large or so small that plain doubles may not do for them.

use std::ops::Range;

use arrow::array::ArrayRef;

use super::element::any_value;
use crate::columns::f64_values;

#[inline(always)]
pub(super) fn is_extreme(value: f64, ordinary: &Range<f64>) -> bool {
    let size = value.abs();
    (size >= ordinary.end) & (size < f64::INFINITY) | (size < ordinary.start) & (size > 0.0)
}

/// Whether a column of doubles has a finite value, NULL or not, whose size is neither 0 nor `ordinary`.
pub(crate) fn holds_extreme(column: &ArrayRef, ordinary: &Range<f64>) -> bool {
    let ordinary = ordinary.clone();
    any_value(f64_values(column), move |value| {
        is_extreme(value, &ordinary)
    })
}
