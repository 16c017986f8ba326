//! JSON: an array of records, records one after another as in JSON Lines, or an object that wraps an
//! array of them. A record is an object or an array.
//!
//! Values become cells, and are typed by the rules of delimited text.

mod layout;
mod records;
mod scanner;

pub use layout::{JsonLayout, starts_as_json, text_file};
