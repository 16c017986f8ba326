//! The headings of the function reference.

pub const AVERAGES: &str = "Averages, spread and regression";
pub const COLLECTIONS: &str = "Distinct values";
pub const EXTREMES: &str = "Extremes";
pub const FILLS: &str = "Fills and lags";
pub const FILTERS: &str = "Fractions, matrices and filters";
pub const INDICATORS: &str = "Market indicators";
pub const ORDER_STATISTICS: &str = "Quantiles and frequencies";
pub const RANKS: &str = "Ranks within a frame";
pub const RUNS: &str = "Runs and states";
pub const SUMS: &str = "Sums and products";
