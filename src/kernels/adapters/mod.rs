//! The Arrow adapters of recurrences whose arguments are not all plain numbers.

mod decayed;
mod kalman;
mod least_squares;
mod lists;
mod matrices;
mod same_size;
mod state_machine;
mod time_weighted;

pub(crate) use decayed::decayed_kernel;
pub(crate) use kalman::{VARIANCE, estimate_fields, scalar_kalman_kernel, vector_kalman_kernel};
pub(crate) use least_squares::{fit_fields, least_squares_kernel};
pub(crate) use lists::MAX_SIZE;
pub(crate) use matrices::{hmm_kernel, matrix_product_kernel};
pub(crate) use state_machine::state_machine_kernel;
pub(crate) use time_weighted::time_weighted_kernel;
