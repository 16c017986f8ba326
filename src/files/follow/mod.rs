//! Live feeds: `follow(source, order_by => column)` is an endless table of CSV or JSON Lines rows.
//!
//! One thread reads the source's bytes. Another turns whatever has arrived into a batch, so that a
//! lone row is passed on at once and a backlog in bulk.

mod bytes;
mod doubts;
mod lines;
mod plan_rule;
mod reorder;
mod rows;
mod start;
mod table;

pub use plan_rule::StreamFeeds;
pub use table::{RunningFeeds, open, reads_feed};
