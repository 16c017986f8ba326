//! The one integration-test binary.

mod builtins;
mod composite;
#[cfg(feature = "distributed")]
mod distributed;
mod gallery;
mod language;
mod shell;

mod accuracy;
mod claims;
mod common;
mod dictionaries;
mod docs;
mod feed;
mod files;
mod frames;
mod from_pandas;
mod memory;
mod navigation;
mod pieces;
mod plans;
mod public_paths;
mod recipes;
mod recurrence;
mod scans;
mod sharing;
mod slt;
mod source_order;
mod stand_ins;
mod table_order;
mod trust;
