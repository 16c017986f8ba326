//! The rules for physical plans.

mod block_order;
mod false_claims;
mod filter_guard;
mod finish;
mod inspect;
mod order_checks;
mod parquet_statistics;
mod plan_windows;
mod scan_order;
mod sealed;
mod source_order;
mod stand_ins;

pub(super) use filter_guard::GuardedFilterPushdown;
pub(super) use finish::FinishPlan;
pub(super) use plan_windows::PlanWindows;
pub(super) use sealed::Unseal;
#[cfg(feature = "distributed")]
pub(crate) use {
    inspect::stock_window,
    order_checks::with_order_check,
    source_order::{keep_limited_scan_order, keep_scan_order},
};
