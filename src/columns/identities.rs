//! Recognizes arrays that have been seen before, without keeping their values alive.

use std::sync::{Arc, Weak};

use arrow::array::{Array, ArrayRef};

/// Some arrays, by their addresses. While this exists, no other array can have one of those, and
/// none of them can be changed in place.
pub(crate) struct ArrayIdentities(Vec<Weak<dyn Array>>);

impl ArrayIdentities {
    pub fn new<'a>(arrays: impl IntoIterator<Item = &'a ArrayRef>) -> Self {
        Self(arrays.into_iter().map(Arc::downgrade).collect())
    }

    /// Whether these are the very same arrays, in the same order.
    pub fn are<'a>(&self, arrays: impl IntoIterator<Item = &'a ArrayRef>) -> bool {
        let theirs = arrays.into_iter().map(|array| Arc::as_ptr(array).addr());
        self.0.iter().map(|own| own.as_ptr().addr()).eq(theirs)
    }

    pub fn are_alive(&self) -> bool {
        self.0.iter().all(|own| own.strong_count() > 0)
    }
}
