//! The functions that Windrow adds, one file a family.
//!
//! A family declares its functions in `functions()`, and has an expression builder for each.

mod arguments;
mod declaration;
mod lists;
mod numeric;
mod own;
mod prepared;
mod values;

mod averages;
mod bounded;
mod counted;
mod decayed;
mod exponential;
mod fill;
mod fractions;
mod geometric;
mod kalman;
mod linear;
mod matrices;
mod peaks;
mod runs;
mod selections;

use std::sync::LazyLock;

use datafusion::logical_expr::Expr;

use super::Function;
pub use averages::{kurtosis, skewness, weighted_avg};
pub use bounded::{clamped_sum, cusum, segmented_sum};
pub use counted::{distinct_values, histogram};
pub use decayed::{decayed_avg, decayed_sum};
pub use exponential::{ewm_stddev, ewm_var, ewma};
pub use fill::{fill_forward, fill_forward_scaled};
pub use fractions::{continued_fraction, linear_fractional};
pub use kalman::kalman_filter;
pub use linear::{linear_recurrence, product, scaled_lag};
pub use matrices::{hmm_filter, matrix_product};
pub use peaks::{
    max_drawdown, max_drawdown_ratio, max_prefix_sum, max_subarray_sum, min_prefix_sum, scaled_max,
    scaled_min,
};
pub use runs::{longest_run, run_length, state_machine};
pub use selections::{
    arg_max, arg_max_all, arg_max_last, arg_min, arg_min_all, arg_min_last, max_count, min_count,
};
pub use values::{Arguments, Returned};

/// The headings of the function reference.
mod sections {
    pub const AVERAGES: &str = "Averages and moments";
    pub const COLLECTIONS: &str = "Distinct values";
    pub const EXTREMES: &str = "Extremes";
    pub const FILLS: &str = "Fills and lags";
    pub const FILTERS: &str = "Fractions, matrices and filters";
    pub const RUNS: &str = "Runs and states";
    pub const SUMS: &str = "Sums and products";
}

static ALL: LazyLock<Vec<Function>> = LazyLock::new(|| {
    let mut all = Vec::new();
    all.extend(fill::functions());
    all.extend(linear::functions());
    all.extend(bounded::functions());
    all.extend(averages::functions());
    all.extend(exponential::functions());
    all.extend(decayed::functions());
    all.extend(peaks::functions());
    all.extend(selections::functions());
    all.extend(counted::functions());
    all.extend(runs::functions());
    all.extend(fractions::functions());
    all.extend(matrices::functions());
    all.extend(kalman::functions());
    all
});

/// Every function that [`register`](crate::register) adds.
pub fn all() -> Vec<Function> {
    ALL.clone()
}

/// A window expression that calls one of [`all`].
fn call(name: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
    let function = ALL.iter().find(|function| function.name() == name);
    function
        .expect("each builder names a function of the list")
        .call(args.into_iter().collect())
}
