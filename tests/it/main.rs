//! The one integration-test binary.

mod shell;
