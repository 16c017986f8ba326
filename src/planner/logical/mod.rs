//! The analyzer's and the optimizer's rules for logical plans.

mod inspect;
mod list_all_files;
mod lower;
mod merge_calls;
mod prepare_calls;
mod restore_prepared;
mod row_numbers;
mod settle_calls;
mod subquery_sorts;

pub(super) use list_all_files::ListAllFiles;
pub(super) use lower::LowerCalls;
pub(super) use merge_calls::MergeEqualCalls;
pub(super) use prepare_calls::PrepareCalls;
pub(crate) use prepare_calls::prepare_calls;
pub(super) use restore_prepared::RestorePrepared;
pub(super) use row_numbers::SourceRow;
#[cfg(feature = "files")]
pub(crate) use row_numbers::{has_window, in_source_order, numbered};
pub(super) use settle_calls::SettleCalls;
pub(super) use subquery_sorts::DropUnseenSorts;
