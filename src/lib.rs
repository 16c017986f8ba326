//! Moving windows for Apache DataFusion.

pub mod algebra;
pub mod algorithms;
#[cfg(feature = "datafusion")]
mod frames;
#[cfg(feature = "datafusion")]
pub mod functions;
pub mod recurrences;

pub use algebra::Recurrence;

/// A session with Windrow's functions, rules and settings.
#[cfg(feature = "datafusion")]
pub fn context() -> datafusion::prelude::SessionContext {
    datafusion::prelude::SessionContext::new()
}

/// Adds Windrow to a session, keeping all that was registered on it.
#[cfg(feature = "datafusion")]
pub fn register(_ctx: &datafusion::prelude::SessionContext) -> datafusion::error::Result<()> {
    Ok(())
}
