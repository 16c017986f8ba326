//! The headings of the function reference.

pub const AVERAGES: &str = "Averages and moments";
pub const COLLECTIONS: &str = "Distinct values";
pub const EXTREMES: &str = "Extremes";
pub const FILLS: &str = "Fills and lags";
pub const FILTERS: &str = "Fractions, matrices and filters";
pub const RUNS: &str = "Runs and states";
pub const SUMS: &str = "Sums and products";
