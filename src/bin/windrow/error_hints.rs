//! Plainer words for errors of DataFusion's that hide or mistake their cause.

use datafusion::common::{DataFusionError, Diagnostic, plan_datafusion_err};
use datafusion::execution::SessionState;

/// DataFusion calls a function invalid when it is only in the wrong place.
pub fn misplaced_function(error: DataFusionError, state: &SessionState) -> DataFusionError {
    let first = error.iter().next().unwrap_or(&error);
    let message = first.find_root().message().into_owned();
    let name = message.strip_prefix("Invalid function '");
    let advice = match name.and_then(|rest| rest.split_once('\'')) {
        Some((name, _)) if state.window_functions().contains_key(name) => {
            format!("{name} is a window function only; write {name}(...) OVER (ORDER BY ...)")
        }
        Some((name, _)) if state.table_functions().contains_key(name) => {
            format!("{name} makes a table, so it goes in FROM: SELECT * FROM {name}(...)")
        }
        _ => return error,
    };
    let span = first.diagnostic().and_then(|diagnostic| diagnostic.span);
    plan_datafusion_err!("{advice}").with_diagnostic(Diagnostic::new_error(advice, span))
}

/// A complaint about a function's arguments, without the layers that DataFusion wraps it in.
pub fn unwrapped(message: &str) -> String {
    const NO_MATCH: &str = "No function matches the given name";
    let Some(end) = message.find(NO_MATCH) else {
        return message.to_owned();
    };
    let (cause, candidates) = message.split_at(end);
    match cause.split_once("' user-defined coercion failed with: ") {
        Some((before, cause)) => {
            let name = before.rsplit('\'').next().unwrap_or(before);
            let cause = cause.trim_start_matches("Error during planning: ");
            let cause = cause.trim_end_matches(". ");
            if cause.contains(name) {
                cause.to_owned()
            } else {
                format!("{name}: {cause}")
            }
        }
        None if cause.contains("failed to match any signature") => candidates.replace('\t', "  "),
        None => message.replace('\t', "  "),
    }
}

/// A line to show below the error `message` of the statement `sql`.
pub fn hint(message: &str, sql: &str) -> Option<&'static str> {
    let is_recurrence = sql.to_lowercase().contains("windowed_recurrence");
    if message == "Expected: ), found: =>" {
        Some("The fault may be in the value after this `=>`.")
    } else if is_recurrence && message.eq_ignore_ascii_case("Expected: ), found: DESC") {
        Some("To turn the order of `order_by`, add `descending => true`.")
    } else if message.starts_with("Missing required parameter") {
        Some("To pass an argument by name, pass all those before it too, even optional ones.")
    } else {
        None
    }
}
