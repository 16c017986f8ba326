//! Which rows of a frame a selection keeps, and what it returns of them.

use std::cmp::Ordering;

/// Which rows are best. The key is the last argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SelectBy {
    Greatest,
    Least,
    /// All that are not NULL.
    Present,
    /// All, NULL or not.
    Any,
}

impl SelectBy {
    /// How a better key compares with a worse.
    pub fn wins(self) -> Ordering {
        if self == Self::Least {
            Ordering::Less
        } else {
            Ordering::Greater
        }
    }
}

/// What to give of the best rows. The value is the first argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pick {
    Earliest,
    Latest,
    /// A list of their values.
    All,
    /// How many they are.
    Count,
}
