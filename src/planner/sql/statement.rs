//! Rewrites the windows of a whole statement into forms that DataFusion's planner reads rightly.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident,
    NamedWindowExpr, Query, Select, SelectItem, Value, Visit, VisitMut, Visitor, VisitorMut,
    WindowSpec, WindowType,
};

use super::call_syntax::{compute_interval, rewrite_call};
use super::named_arguments::complete_arguments;
use super::named_windows::{NamedWindows, error_at};
use super::nodes::{binary, name_of};
use super::tokens::take_exclusion;
use crate::syntax::{self, normalized};

/// Returns whether a call now has clauses that only Windrow's planner reads.
pub(crate) fn rewrite_windows(statement: &mut Statement, state: &SessionState) -> Result<bool> {
    let mut rewriter = WindowRewriter {
        state,
        scopes: vec![NamedWindows::default()],
        has_markers: false,
    };
    match syntax::visit(statement, &mut rewriter) {
        ControlFlow::Break(error) => Err(error),
        ControlFlow::Continue(()) => Ok(rewriter.has_markers),
    }
}

struct WindowRewriter<'a> {
    state: &'a SessionState,
    /// The windows of each query and SELECT around the node that is being visited.
    scopes: Vec<NamedWindows>,
    has_markers: bool,
}

fn flow(result: Result<()>) -> ControlFlow<DataFusionError> {
    result.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

impl WindowRewriter<'_> {
    fn enter(&mut self, select: Option<&Select>) -> Result<()> {
        let definitions = select.map_or(&[][..], |select| &select.named_window);
        for definition in definitions {
            refuse_calls(definition, "a WINDOW clause; compute it in a subquery")?;
        }
        self.scopes.push(NamedWindows::new(definitions)?);
        Ok(())
    }

    fn rewrite_select(&mut self, select: &mut Select) -> Result<()> {
        refuse_calls(&select.selection, "WHERE; filter on it with QUALIFY")?;
        refuse_calls(&select.having, "HAVING; filter on it with QUALIFY")?;
        self.enter(Some(select))?;
        select.named_window.clear();
        name_columns(&mut select.projection);
        // DataFusion no longer sees the SELECT list's calls when it checks that QUALIFY has one.
        if let Some(call) = first_call(&select.projection)
            && let Some(condition) = select
                .qualify
                .take_if(|condition| first_call(&*condition).is_none())
        {
            let mention = Expr::IsNull(Box::new(Expr::Function(call)));
            let always = binary(
                mention,
                BinaryOperator::Or,
                Expr::value(Value::Boolean(true)),
            );
            select.qualify = Some(binary(condition, BinaryOperator::And, always));
        }
        Ok(())
    }

    fn rewrite_function(&mut self, call: &mut Function) -> Result<()> {
        complete_arguments(call, self.state)?;
        let scope = self.scopes.last().zip(call.over.take());
        let window = scope
            .map(|(scope, window)| scope.resolve(window))
            .transpose()?;
        if let (Some(_), Some(written)) = (&window, name_of(call)) {
            let name = normalized(written);
            if self.state.scalar_functions().contains_key(&name)
                || self.state.higher_order_functions().contains_key(&name)
                || name == "unnest"
            {
                let message =
                    format!("{name} is not an aggregate or a window function, so it takes no OVER");
                return Err(error_at(written, message));
            }
        }
        self.has_markers |= rewrite_call(call, window, self.state.config_options())?;
        Ok(())
    }
}

impl VisitorMut for WindowRewriter<'_> {
    type Break = DataFusionError;

    /// A query's ORDER BY sees the windows of its SELECT.
    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        flow(self.enter(query.body.as_select()))
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<DataFusionError> {
        self.scopes.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        flow(self.rewrite_select(select))
    }

    fn post_visit_select(&mut self, _: &mut Select) -> ControlFlow<DataFusionError> {
        self.scopes.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        compute_interval(expr);
        match expr {
            Expr::Function(call) => flow(self.rewrite_function(call)),
            _ => ControlFlow::Continue(()),
        }
    }
}

/// Finds window calls, in subqueries only if `depth` is `None`.
struct CallFinder {
    depth: Option<usize>,
}

impl Visitor for CallFinder {
    type Break = Box<Function>;

    fn pre_visit_query(&mut self, _: &Query) -> ControlFlow<Self::Break> {
        self.depth = self.depth.map(|depth| depth + 1);
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &Query) -> ControlFlow<Self::Break> {
        self.depth = self.depth.map(|depth| depth - 1);
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<Self::Break> {
        match (expr, self.depth) {
            (Expr::Function(call), None | Some(0)) if call.over.is_some() => {
                ControlFlow::Break(Box::new(call.clone()))
            }
            _ => ControlFlow::Continue(()),
        }
    }
}

/// The first window call that is not in a subquery.
fn first_call(node: &impl Visit) -> Option<Function> {
    Some(
        *node
            .visit(&mut CallFinder { depth: Some(0) })
            .break_value()?,
    )
}

fn refuse_calls(node: &impl Visit, place: &str) -> Result<()> {
    match first_call(node).as_ref().and_then(name_of) {
        Some(name) => Err(error_at(
            name,
            format!("a window function cannot stand in {place}"),
        )),
        None => Ok(()),
    }
}

/// Names unnamed window columns as they were written. DataFusion's own names spell out every
/// default, and are wider than a screen.
fn name_columns(items: &mut [SelectItem]) {
    let mut taken = HashSet::new();
    for item in items {
        if let SelectItem::UnnamedExpr(expr) = item
            && Visit::visit(&*expr, &mut CallFinder { depth: None }).is_break()
        {
            let mut written = expr.clone();
            let _ = VisitMut::visit(&mut written, &mut AsWritten);
            let mut name = written.to_string();
            for repeat in 1.. {
                if taken.insert(name.clone()) {
                    break;
                }
                name = format!("{written}_{repeat}");
            }
            let (alias, expr) = (Ident::with_quote('"', name), expr.clone());
            *item = SelectItem::ExprWithAlias { expr, alias };
        }
    }
}

/// The text of a statement that has been parsed, and not yet rewritten.
pub(crate) fn as_written(statement: &Statement) -> String {
    let mut statement = statement.clone();
    let _ = syntax::visit(&mut statement, &mut AsWritten);
    statement.to_string()
}

/// Undoes, for printing alone, what was done to tokens for the parser.
struct AsWritten;

/// A window with EXCLUDE, as a name that prints as the window was written.
fn with_exclusion(window: &mut WindowSpec) -> Option<Ident> {
    let exclusion = take_exclusion(window)?;
    let text = format!("{window} EXCLUDE {exclusion}");
    Some(Ident::new(format!("({})", text.trim_start())))
}

impl VisitorMut for AsWritten {
    type Break = ();

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        for definition in &mut select.named_window {
            if let NamedWindowExpr::WindowSpec(window) = &mut definition.1
                && let Some(text) = with_exclusion(window)
            {
                definition.1 = NamedWindowExpr::NamedWindow(text);
            }
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        let Expr::Function(call) = expr else {
            return ControlFlow::Continue(());
        };
        if let Some(WindowType::WindowSpec(window)) = &mut call.over
            && let Some(text) = with_exclusion(window)
        {
            call.over = Some(WindowType::NamedWindow(text));
        }
        let is_count = name_of(call).is_some_and(|name| normalized(name) == "count");
        if let FunctionArguments::List(list) = &mut call.args
            && !(is_count || list.clauses.is_empty())
        {
            (list.args).retain(|arg| *arg != FunctionArg::Unnamed(FunctionArgExpr::Wildcard));
        }
        ControlFlow::Continue(())
    }
}
