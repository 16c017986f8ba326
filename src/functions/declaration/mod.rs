//! Declares a function once, for its signature, its checks and its documentation.

mod builder;
mod declared;
mod parts;

pub(super) use declared::shown;
pub(super) use parts::Declaration;
