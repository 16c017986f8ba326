//! Column names: lets `price` find a column called `Price`.
//!
//! Only the planner knows which columns are in scope at a place. So a statement is planned as
//! written, and a name that is not found is respelled if just one column in scope differs from it
//! only by case or by spaces at its ends. A name that is found is never touched.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::common::{Column, DataFusionError, Result, SchemaError, Span};
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, AssignmentTarget, ExcludeSelectItem, Expr, Ident, JoinConstraint, JoinOperator,
    ObjectName, ObjectNamePart, Select, SelectItem, VisitorMut,
};

use super::syntax::{self, normalized};

/// Plans `statement`, respelling column names where needed.
pub async fn plan(state: &SessionState, mut statement: Statement) -> Result<LogicalPlan> {
    let mut tried = HashSet::new();
    loop {
        let error = match state.statement_to_plan(statement.clone()).await {
            Ok(plan) => return Ok(plan),
            Err(error) => error,
        };
        let mut changed = false;
        for mut respelling in error.iter().filter_map(Respelling::for_error) {
            let missing = respelling.missing;
            if tried.insert((missing.clone(), missing.spans().first())) {
                let _ = syntax::visit(&mut statement, &mut respelling);
                changed |= respelling.changed;
            }
        }
        if !changed {
            return Err(error);
        }
    }
}

/// The name in lower case and without spaces at its ends.
fn fold(name: &str) -> String {
    name.trim().to_lowercase()
}

/// Replaces the name of a column that was not found by its `spelling` in the table.
struct Respelling<'a> {
    missing: &'a Column,
    spelling: &'a str,
    changed: bool,
}

impl<'a> Respelling<'a> {
    fn for_error(error: &'a DataFusionError) -> Option<Self> {
        let DataFusionError::SchemaError(error, _) = error.find_root() else {
            return None;
        };
        let SchemaError::FieldNotFound {
            field,
            valid_fields,
        } = error.as_ref()
        else {
            return None;
        };
        let table = |column: &'a Column| column.relation.as_ref().map(|table| table.table());
        let mut spellings = valid_fields
            .iter()
            .filter(|valid| field.relation.is_none() || table(valid) == table(field))
            .filter(|valid| fold(&valid.name) == fold(&field.name))
            .map(|valid| valid.name.as_str());
        let spelling = spellings.next()?;
        spellings.all(|other| other == spelling).then_some(Self {
            missing: field,
            spelling,
            changed: false,
        })
    }

    /// Respells the name that `parts` spell, if it is the missing one; returns how it was written.
    fn respell(&mut self, parts: &mut [Ident]) -> Option<Ident> {
        let (name, tables) = parts.split_last_mut()?;
        let here = Span::try_from_sqlparser_span(name.span);
        let meant = match (self.missing.spans().first(), here) {
            (Some(span), Some(here)) => span.end == here.end,
            _ => match (tables.last(), &self.missing.relation) {
                (Some(written), Some(table)) => normalized(written) == table.table(),
                (written, _) => written.is_none(),
            },
        };
        if !meant || normalized(name) != self.missing.name {
            return None;
        }
        self.changed = true;
        let spelled = Ident::with_quote_and_span('"', name.span, self.spelling);
        Some(std::mem::replace(name, spelled))
    }

    fn respell_list(&mut self, names: &mut [ObjectName]) {
        for part in names.iter_mut().flat_map(|name| &mut name.0) {
            if let ObjectNamePart::Identifier(name) = part {
                self.respell(std::slice::from_mut(name));
            }
        }
    }

    fn respell_expr(&mut self, expr: &mut Expr) -> Option<Ident> {
        match expr {
            Expr::Identifier(name) => self.respell(std::slice::from_mut(name)),
            Expr::CompoundIdentifier(parts) => self.respell(parts),
            _ => None,
        }
    }
}

impl VisitorMut for Respelling<'_> {
    type Break = ();

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        for item in &mut select.projection {
            match item {
                // The result's column keeps the name that the user wrote.
                SelectItem::UnnamedExpr(expr) => {
                    if let Some(alias) = self.respell_expr(expr) {
                        let expr = expr.clone();
                        *item = SelectItem::ExprWithAlias { expr, alias };
                    }
                }
                SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) => {
                    match &mut options.opt_exclude {
                        Some(ExcludeSelectItem::Single(name)) => {
                            self.respell_list(std::slice::from_mut(name))
                        }
                        Some(ExcludeSelectItem::Multiple(names)) => self.respell_list(names),
                        None => {}
                    }
                    if let Some(except) = &mut options.opt_except {
                        self.respell(std::slice::from_mut(&mut except.first_element));
                        for name in &mut except.additional_elements {
                            self.respell(std::slice::from_mut(name));
                        }
                    }
                }
                _ => {}
            }
        }
        for join in select.from.iter_mut().flat_map(|from| &mut from.joins) {
            use JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
            if let Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on)
            | FullOuter(on) = &mut join.join_operator
                && let JoinConstraint::Using(names) = on
            {
                self.respell_list(names);
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_statement(&mut self, statement: &mut ast::Statement) -> ControlFlow<()> {
        match statement {
            ast::Statement::Insert(insert) => self.respell_list(&mut insert.columns),
            ast::Statement::Update(update) => {
                for assignment in &mut update.assignments {
                    if let AssignmentTarget::ColumnName(name) = &mut assignment.target {
                        self.respell_list(std::slice::from_mut(name));
                    }
                }
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        self.respell_expr(expr);
        ControlFlow::Continue(())
    }
}
