//! Plainer words for errors of DataFusion's that hide or mistake their cause.

use datafusion::common::{DataFusionError, Diagnostic, plan_datafusion_err};
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::parser::ParserError;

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

/// The error's root cause, preceded by its contexts. Contexts that only name an optimizer rule are left out.
pub fn message(error: &DataFusionError) -> String {
    if let DataFusionError::Diagnostic(_, inner) = error {
        return message(inner);
    }
    if let DataFusionError::Context(context, inner) = error {
        let is_rule = !context.contains(' ') || context.starts_with("Optimizer rule");
        return if is_rule {
            message(inner)
        } else {
            format!("{context}: {}", message(inner))
        };
    }
    match error.find_root() {
        DataFusionError::SQL(error, _) => match error.as_ref() {
            ParserError::ParserError(text) | ParserError::TokenizerError(text) => text.clone(),
            ParserError::RecursionLimitExceeded => "the statement is nested too deeply".into(),
        },
        root @ (DataFusionError::Plan(_)
        | DataFusionError::Execution(_)
        | DataFusionError::SchemaError(..)
        | DataFusionError::External(_)
        | DataFusionError::ArrowError(..)
        | DataFusionError::IoError(_)) => unwrapped(&root.message()),
        DataFusionError::Internal(text) => unwrapped(text),
        DataFusionError::NotImplemented(text) => unsupported(text),
        root => root.strip_backtrace(),
    }
}

/// A complaint about a function's arguments, without the layers that DataFusion wraps it in.
fn unwrapped(message: &str) -> String {
    const NO_MATCH: &str = "No function matches the given name";
    if message.starts_with("Cannot execute pipeline breaking queries") {
        return "this query would wait for the end of an input that has none; it can have no frame \
                that reaches the last row, and no sort or GROUP BY against the input's order"
            .to_owned();
    }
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

/// What DataFusion does not implement, without the Rust value that it prints after saying so.
fn unsupported(message: &str) -> String {
    const SUBQUERIES: [&str; 4] = ["ScalarSubquery", "InSubquery", "Exists", "SetComparison"];
    let words = Vec::from_iter(message.split(' '));
    let is_value = |place: &usize| {
        let (name, rest) = words[*place].split_once('(').unwrap_or((words[*place], ""));
        let is_type = name.starts_with(char::is_uppercase) && name.contains(char::is_lowercase);
        let opens = words.get(place + 1) == Some(&"{") || rest.starts_with(['<', '[']);
        is_type && (opens || rest.starts_with(char::is_uppercase))
    };
    let Some(place) = (0..words.len()).find(is_value) else {
        return format!("This feature is not implemented: {message}");
    };
    let name = words[place].split('(').next().unwrap_or_default();
    match words[..place].join(" ") {
        _ if SUBQUERIES.contains(&name) => {
            "a subquery of this kind is not supported here; write it as a join".to_owned()
        }
        start if start.contains("ast node") || start.contains("Physical plan") => {
            format!("this kind of expression is not supported: {name}")
        }
        start => format!("This feature is not implemented: {start} {name}"),
    }
}

/// A line to show below the error `message` of the statement `sql`.
pub fn hint(message: &str, sql: &str) -> Option<&'static str> {
    let is_recurrence = sql.to_lowercase().contains("windowed_recurrence");
    if message == "Expected: ), found: =>" {
        Some("The fault may be in the value after this `=>`.")
    } else if is_recurrence && message.eq_ignore_ascii_case("Expected: ), found: DESC") {
        Some("To turn the order of `order_by`, add `descending => true`.")
    } else {
        None
    }
}
