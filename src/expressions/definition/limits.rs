//! How large a definition may be.

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result, plan_datafusion_err, plan_err};
use datafusion::sql::sqlparser::ast::{Expr, Visit, Visitor};

const MAX_DEPTH: usize = 200;
const MAX_NODES: usize = 5_000;
const MAX_TOKENS: usize = 20_000;
pub(super) const MAX_FIELDS: usize = 64;

/// Refuses a text that is too long to parse safely.
pub(crate) fn check_tokens(tokens: usize) -> Result<()> {
    if tokens > MAX_TOKENS {
        return plan_err!("a recurrence's text has {tokens} tokens; the limit is {MAX_TOKENS}");
    }
    Ok(())
}

pub(super) fn check_fields(argument: &str, fields: usize) -> Result<()> {
    if !(1..=MAX_FIELDS).contains(&fields) {
        return plan_err!(
            "`{argument}` has {fields} fields; there must be at least 1, and the limit is {MAX_FIELDS}"
        );
    }
    Ok(())
}

pub(super) fn check_size(argument: &str, expr: &Expr) -> Result<()> {
    match expr.visit(&mut Measure {
        argument,
        open: Vec::new(),
    }) {
        ControlFlow::Break(error) => Err(error),
        ControlFlow::Continue(()) => Ok(()),
    }
}

struct Measure<'a> {
    argument: &'a str,
    /// For each expression being visited: the size of its children so far, and of the last one.
    open: Vec<(usize, usize)>,
}

impl Visitor for Measure<'_> {
    type Break = DataFusionError;

    fn pre_visit_expr(&mut self, _: &Expr) -> ControlFlow<Self::Break> {
        self.open.push((0, 0));
        if self.open.len() > MAX_DEPTH {
            let argument = self.argument;
            return ControlFlow::Break(plan_datafusion_err!(
                "`{argument}` is nested too deeply; the limit is {MAX_DEPTH} levels"
            ));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &Expr) -> ControlFlow<Self::Break> {
        let (children, last) = self.open.pop().unwrap_or_default();
        let size = 1
            + children
            + if repeats_arguments(expr) {
                children - last
            } else {
                0
            };
        if let Some(parent) = self.open.last_mut() {
            *parent = (parent.0 + size, size);
        }
        if size > MAX_NODES {
            let argument = self.argument;
            return ControlFlow::Break(plan_datafusion_err!(
                "`{argument}` is too large; the limit is {MAX_NODES} operators, names and values \
                 (all but the last argument of coalesce count twice)"
            ));
        }
        ControlFlow::Continue(())
    }
}

/// DataFusion rewrites these to a CASE that holds each argument but the last twice.
fn repeats_arguments(expr: &Expr) -> bool {
    let Expr::Function(function) = expr else {
        return matches!(expr, Expr::Between { .. });
    };
    let name = function.name.0.last().and_then(|part| part.as_ident());
    name.is_some_and(|name| {
        ["coalesce", "nvl", "ifnull"]
            .iter()
            .any(|known| name.value.eq_ignore_ascii_case(known))
    })
}
