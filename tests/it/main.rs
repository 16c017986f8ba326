//! The one integration-test binary.

mod builtins;
mod gallery;
mod shell;

mod accuracy;
mod common;
mod docs;
mod feed;
mod frames;
mod plans;
mod slt;
mod source_order;
mod trust;
