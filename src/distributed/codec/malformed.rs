//! The error for a plan that cannot be read.

use datafusion::common::{DataFusionError, Result, exec_datafusion_err};

pub(super) fn malformed(cause: impl std::fmt::Display) -> DataFusionError {
    exec_datafusion_err!("Windrow cannot read this plan: {cause}")
}

pub(super) fn required<T>(field: &Option<T>) -> Result<&T> {
    field.as_ref().ok_or_else(|| malformed("a part is missing"))
}
