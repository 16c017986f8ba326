//! What is known of a derived step before any row is read.

use crate::expressions::step::term::TermType;

/// What holds for a step on every row.
#[derive(Clone, Debug)]
pub(super) struct StepFacts {
    /// Of each field.
    pub kinds: Vec<TermType>,
    /// While numbers stay below this, no type of the step overflows, and integers are exact.
    pub limit: f64,
    /// Whether a NULL in the state can lead to anything but NULL.
    pub heeds_null: bool,
}
