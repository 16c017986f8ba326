//! Lets an item of a SELECT list use the alias of an earlier one, as in
//! `SELECT x / y AS ratio, avg(ratio) OVER w`.
//!
//! Only the planner knows the columns in scope, and those come first. So an alias is looked for
//! once a name has not been found.

use std::ops::ControlFlow;

use datafusion::common::{Column, DataFusionError, SchemaError, Span};
use datafusion::execution::SessionState;
use datafusion::logical_expr::Volatility;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, Query, Select, SelectItem, VisitMut, VisitorMut, visit_expressions,
};

use super::nodes::name_of;
use crate::syntax::{self, normalized};

/// If `error` is about a name that is such an alias, puts its expression there and returns true.
pub(crate) fn expand_lateral_alias(
    statement: &mut Statement,
    error: &DataFusionError,
    state: &SessionState,
) -> bool {
    error.iter().any(|error| {
        let DataFusionError::SchemaError(error, _) = error.find_root() else {
            return false;
        };
        let SchemaError::FieldNotFound { field: missing, .. } = error.as_ref() else {
            return false;
        };
        let (mut expanded, mut finder) = (
            statement.clone(),
            AliasFinder {
                missing,
                state,
                changed: 0,
            },
        );
        let _ = syntax::visit(&mut expanded, &mut finder);
        // Without its place in the text, the name could be a column in one of several SELECTs.
        let is_sure = missing.relation.is_none() && finder.changed == 1;
        if is_sure {
            *statement = expanded;
        }
        is_sure
    })
}

struct AliasFinder<'a> {
    missing: &'a Column,
    state: &'a SessionState,
    /// How many SELECTs have been changed.
    changed: usize,
}

impl AliasFinder<'_> {
    /// Whether `expr` is volatile, so that a copy would have another value, or uses the name itself.
    fn cannot_be_copied(&self, expr: &Expr) -> bool {
        let found = visit_expressions(expr, |expr| {
            if matches!(expr, Expr::Identifier(name) if normalized(name) == self.missing.name) {
                return ControlFlow::Break(());
            }
            if let Expr::Function(call) = expr
                && let Some(function) = name_of(call)
                    .and_then(|name| self.state.scalar_functions().get(&normalized(name)))
                && function.signature().volatility == Volatility::Volatile
            {
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        });
        found.is_break()
    }
}

impl VisitorMut for AliasFinder<'_> {
    type Break = ();

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        let (mut items, missing) = (select.projection.iter_mut(), self.missing);
        let meaning = items.find_map(|item| match item {
            SelectItem::ExprWithAlias { expr, alias } if normalized(alias) == missing.name => {
                Some(&*expr)
            }
            _ => None,
        });
        let Some(meaning) = meaning.filter(|meaning| !self.cannot_be_copied(meaning)) else {
            return ControlFlow::Continue(());
        };
        let mut expander = AliasExpander {
            missing,
            meaning,
            depth: 0,
            changed: false,
        };
        for item in items {
            let bare = match item {
                SelectItem::UnnamedExpr(Expr::Identifier(name)) => Some(name.clone()),
                _ => None,
            };
            let _ = item.visit(&mut expander);
            if let (Some(alias), SelectItem::UnnamedExpr(expr @ Expr::Nested(_))) = (bare, &*item) {
                let expr = expr.clone();
                *item = SelectItem::ExprWithAlias { expr, alias };
            }
        }
        self.changed += usize::from(expander.changed);
        ControlFlow::Continue(())
    }
}

/// Replaces the missing name outside subqueries.
struct AliasExpander<'a> {
    missing: &'a Column,
    meaning: &'a Expr,
    depth: usize,
    changed: bool,
}

impl VisitorMut for AliasExpander<'_> {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if let (Expr::Identifier(name), 0) = (&*expr, self.depth)
            && normalized(name) == self.missing.name
            && (self.missing.spans().first())
                .is_none_or(|span| Some(span) == Span::try_from_sqlparser_span(name.span))
        {
            *expr = Expr::Nested(Box::new(self.meaning.clone()));
            self.changed = true;
        }
        ControlFlow::Continue(())
    }
}
