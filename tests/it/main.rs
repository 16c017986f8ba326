//! The one integration-test binary.

mod gallery;
mod shell;

mod common;
mod docs;
mod feed;
mod frames;
mod slt;
