//! Keeps a query from mistaking what a column holds for its type.
//!
//! `Q1 2020` stays text and `20240130` a number, so that both are selected and matched as they are
//! written. Where a query orders them or measures time on them, a rule reads them as dates. And
//! it refuses to order text that is mostly numbers.

mod columns;
mod period_start;
mod rule;

pub use period_start::as_date;
pub use rule::UseHeldValues;
