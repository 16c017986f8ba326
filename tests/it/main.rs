//! The one integration-test binary.

mod gallery;
mod shell;
