//! Finds out whether rows are in order, and sorts them if they are not.

mod key_scan;
mod order_check;
mod order_search;
mod reversal;
mod sample_sort;
mod sort_if_needed;
mod spilling_sort;
mod table_order;

pub(super) use order_check::OrderGuard;
pub(super) use sort_if_needed::{Interleaving, OrderedRows, SortIfNeeded};
