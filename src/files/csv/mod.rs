//! Delimited text, as people and spreadsheets save it.
//!
//! `detect` works out what the files hold. If DataFusion's parallel reader would read them the
//! same way, it gets them; otherwise they are converted as a stream.

mod detect;
mod stream;
mod table;

pub use table::open;
