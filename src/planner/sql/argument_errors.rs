//! Names the arguments that an aggregate or a window function cannot take. DataFusion gives only
//! their types, as in `avg(Utf8)`.

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Diagnostic, Span};
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{Expr, Function, FunctionArguments, Value, VisitorMut};

use super::named_windows::error_at;
use super::nodes::name_of;
use crate::syntax::{self, normalized};

const RANKS: [&str; 4] = ["rank", "percent_rank", "cume_dist", "row_number"];

#[derive(PartialEq)]
pub(crate) struct ArgumentError {
    function: String,
    types: String,
}

impl ArgumentError {
    pub fn of(error: &DataFusionError) -> Option<Self> {
        let message = error.iter().next()?.find_root().message();
        let (_, rest) = message.split_once("argument types '")?;
        let (function, types) = rest.split_once(")'")?.0.split_once('(')?;
        let (function, types) = (function.to_owned(), types.to_owned());
        Some(Self { function, types })
    }

    /// Each different call of the function, with the statement in which the others are NULL. The
    /// call at fault is one whose statement still has this error.
    pub fn suspects(
        &self,
        statement: &Statement,
        state: &SessionState,
    ) -> Vec<(Function, Statement)> {
        const MOST_TRIES: usize = 16;
        let isolate = |kept| {
            let (mut statement, function) = (statement.clone(), &*self.function);
            let mut isolator = CallIsolator {
                function,
                state,
                kept,
                seen: Vec::new(),
            };
            let _ = syntax::visit(&mut statement, &mut isolator);
            isolator.seen.into_iter().nth(kept).zip(Some(statement))
        };
        (0..MOST_TRIES).map_while(isolate).collect()
    }

    /// `error`, which this was read from, in words that name the arguments of `call`.
    pub fn blame(&self, call: &Function, error: DataFusionError) -> DataFusionError {
        let (Some(name), FunctionArguments::List(list)) = (name_of(call), &call.args) else {
            return error;
        };
        let message = error.iter().next().map(|first| first.find_root().message());
        let message = message.unwrap_or_default().into_owned();
        // A function that checks its own arguments has said what is wrong with them.
        if message.contains("coercion failed with") && !message.contains("it does not take the") {
            let span = Span::try_from_sqlparser_span(name.span);
            return error.with_diagnostic(Diagnostic::new_error(message, span));
        }
        let mut depth = 0;
        let types = self.types.split(|letter| {
            depth += i32::from(letter == '(') - i32::from(letter == ')');
            letter == ',' && depth == 0
        });
        let each = list
            .args
            .iter()
            .zip(types)
            .map(|(arg, kind)| match kind.trim() {
                "Utf8" | "Utf8View" | "LargeUtf8" => format!("{arg} is text"),
                kind => format!("{arg} is {kind}"),
            });
        let (name, each) = (name.clone(), Vec::from_iter(each));
        if each.is_empty() {
            return error_at(&name, format!("{name} needs an argument"));
        }
        if let (true, [key]) = (RANKS.contains(&&*self.function), &list.args[..]) {
            let advice = format!("to rank the rows of a frame, write {name}(ORDER BY {key})");
            return error_at(&name, format!("{name} takes no argument; {advice}"));
        }
        let mut text = format!("{name} cannot take these arguments: {}", each.join(", "));
        if let Some((_, forms)) = message
            .split_once("Candidate functions:")
            .filter(|_| !message.contains("user-defined"))
        {
            let forms = Vec::from_iter(forms.trim().lines().map(str::trim));
            text += &format!(". It takes {}", forms.join(", ").replace("NullAry()", ""));
        }
        error_at(&name, text)
    }
}

/// Makes NULL each call of a function but those with the arguments of one.
struct CallIsolator<'a> {
    function: &'a str,
    state: &'a SessionState,
    /// Its place in `seen`.
    kept: usize,
    seen: Vec<Function>,
}

impl VisitorMut for CallIsolator<'_> {
    type Break = ();

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        let Expr::Function(call) = expr else {
            return ControlFlow::Continue(());
        };
        let written = name_of(call).map(normalized).unwrap_or_default();
        let aggregate = self
            .state
            .aggregate_functions()
            .get(&written)
            .map(|udf| udf.name());
        let name = aggregate.or_else(|| Some(self.state.window_functions().get(&written)?.name()));
        if name == Some(self.function) {
            let place = self.seen.iter().position(|seen| seen.args == call.args);
            let place = place.unwrap_or_else(|| {
                self.seen.push(call.clone());
                self.seen.len() - 1
            });
            if place != self.kept {
                *expr = Expr::value(Value::Null);
            }
        }
        ControlFlow::Continue(())
    }
}
