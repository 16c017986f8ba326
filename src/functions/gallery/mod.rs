//! The functions that Windrow adds, one file a family.

use super::Function;

/// Every function that [`register`](crate::register) adds.
pub fn all() -> Vec<Function> {
    vec![]
}
