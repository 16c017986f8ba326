//! From SQL text to a logical plan: `WINDOWED_RECURRENCE` and `CREATE FUNCTION`.

mod create_function;
mod table_argument;
mod windowed_recurrence;

pub(super) use create_function::RecurrenceFactory;
pub(super) use table_argument::{NAME, TableLookup};
pub(super) use windowed_recurrence::WindowedRecurrence;
