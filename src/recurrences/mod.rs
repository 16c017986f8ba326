//! The gallery: ready-made recurrences, one file a family.

mod sum;
mod variance;

pub use sum::{CompensatedSum, Sum, Total};
pub use variance::{Spread, Variance};
