//! The functions that Windrow adds, one file a family.
//!
//! A family declares its functions in `functions()`, and has an expression builder for each.

mod family;
mod sections;

mod averages;
mod bounded;
mod counted;
mod decayed;
mod exponential;
mod fill;
mod fractions;
mod frame_ranks;
mod indicators;
mod kalman;
mod linear;
mod matrices;
mod order_statistics;
mod peaks;
mod regression;
mod runs;
mod selections;

use super::Function;
pub use averages::{kurtosis, sem, skewness, time_weighted_avg, weighted_avg, wma};
pub use bounded::{clamped_sum, cusum, segmented_sum};
pub use counted::{distinct_values, histogram};
pub use decayed::{decayed_avg, decayed_sum};
pub use exponential::{ewm_corr, ewm_cov, ewm_stddev, ewm_var, ewma};
use family::FunctionFamily;
pub use fill::{fill, fill_forward, fill_forward_scaled};
pub use fractions::{continued_fraction, linear_fractional};
pub use frame_ranks::{
    frame_cume_dist, frame_ntile, frame_percent_rank, frame_rank, frame_row_number,
};
pub use indicators::{atr, rsi};
pub use kalman::kalman_filter;
pub use linear::{linear_recurrence, product, scaled_lag};
pub use matrices::{hmm_filter, matrix_product};
pub(crate) use order_statistics::quantile_cont_of_list;
pub use order_statistics::{entropy, mad, mode, quantile_cont_list, quantile_disc};
pub use peaks::{
    max_drawdown, max_drawdown_ratio, max_prefix_sum, max_subarray_sum, min_prefix_sum, scaled_max,
    scaled_min,
};
pub use regression::ols;
pub use runs::{longest_run, run_length, state_machine};
pub use selections::{
    arg_max, arg_max_all, arg_max_last, arg_min, arg_min_all, arg_min_last, max_count, min_count,
};

/// Every function that [`register`](crate::register) adds.
pub fn all() -> Vec<Function> {
    let families = [
        &exponential::FAMILY,
        &decayed::FAMILY,
        &averages::FAMILY,
        &regression::FAMILY,
        &order_statistics::FAMILY,
        &frame_ranks::FAMILY,
        &indicators::FAMILY,
        &fill::FAMILY,
        &linear::FAMILY,
        &bounded::FAMILY,
        &peaks::FAMILY,
        &selections::FAMILY,
        &counted::FAMILY,
        &runs::FAMILY,
        &fractions::FAMILY,
        &matrices::FAMILY,
        &kalman::FAMILY,
    ];
    families
        .into_iter()
        .flat_map(FunctionFamily::functions)
        .cloned()
        .collect()
}
