//! The Arrow adapters of recurrences whose arguments are not all plain numbers.

mod decayed;
mod kalman;
mod lists;
mod matrices;
mod same_size;
mod state_machine;

pub(crate) use decayed::decayed_kernel;
pub(crate) use kalman::{VARIANCE, estimate_fields, scalar_kalman_kernel, vector_kalman_kernel};
pub(crate) use lists::MAX_SIZE;
pub(crate) use matrices::{hmm_kernel, matrix_product_kernel};
pub(crate) use state_machine::state_machine_kernel;
