//! The analyzer's and the optimizer's rules for logical plans.

mod inspect;
mod list_all_files;
mod lower;
mod restore_prepared;
mod row_numbers;
mod subquery_sorts;

pub(super) use list_all_files::ListAllFiles;
pub(super) use lower::LowerCalls;
pub(super) use restore_prepared::RestorePrepared;
pub(super) use row_numbers::SourceRow;
pub(super) use subquery_sorts::DropUnseenSorts;
