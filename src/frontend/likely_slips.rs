//! Notes on SQL that is valid but seldom meant in a window or a step: `2 / 21`, which is 0, and
//! `PARTITION BY 'symbol'`, which is a constant.

use std::ops::ControlFlow;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    self, BinaryOperator, CreateFunctionBody, Expr, NamedWindowExpr, Select, TableFactor,
    UnaryOperator, Value, Visit, Visitor, WindowSpec, WindowType, visit_expressions,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

/// One note for each such slip in a window call or a recurrence.
pub fn notes(statement: &Statement) -> Vec<String> {
    let mut finder = SlipFinder(Vec::new());
    let _ = match statement {
        Statement::Statement(statement) => statement.visit(&mut finder),
        Statement::Explain(explain) => return notes(&explain.statement),
        Statement::CopyTo(copy) => match &copy.source {
            CopyToSource::Query(query) => query.visit(&mut finder),
            CopyToSource::Relation(_) => return Vec::new(),
        },
        _ => return Vec::new(),
    };
    finder.0
}

struct SlipFinder(Vec<String>);

impl SlipFinder {
    fn add(&mut self, note: String) {
        if !self.0.contains(&note) {
            self.0.push(note);
        }
    }

    fn check_keys(&mut self, window: &WindowSpec) {
        let order = window.order_by.iter().map(|key| &key.expr);
        for key in window.partition_by.iter().chain(order) {
            if let Expr::Value(value) = key
                && let Value::SingleQuotedString(name) = &value.value
            {
                self.add(format!(
                    "the window's key {key} is a text, the same in every row. For a column, write \"{name}\"."
                ));
            }
        }
    }

    fn search(&mut self, node: &impl Visit) -> ControlFlow<()> {
        visit_expressions(node, |expr| {
            if let Expr::BinaryOp {
                left,
                op: BinaryOperator::Divide,
                right,
            } = expr
                && let (Some(above), Some(below)) = (integer(left), integer(right))
                && above.checked_rem(below).is_some_and(|rest| rest != 0)
            {
                let note = format!(
                    "{expr} is {}, since it divides whole numbers. For the fraction, write {above}.0 / {below}.",
                    above / below
                );
                self.add(note);
            }
            ControlFlow::Continue(())
        })
    }
}

impl Visitor for SlipFinder {
    type Break = ();

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<()> {
        match expr {
            Expr::Function(call) if call.over.is_some() => {
                if let Some(WindowType::WindowSpec(window)) = &call.over {
                    self.check_keys(window);
                }
                self.search(expr)
            }
            _ => ControlFlow::Continue(()),
        }
    }

    fn pre_visit_select(&mut self, select: &Select) -> ControlFlow<()> {
        for definition in &select.named_window {
            if let NamedWindowExpr::WindowSpec(window) = &definition.1 {
                self.check_keys(window);
            }
        }
        self.search(&select.named_window)
    }

    fn pre_visit_table_factor(&mut self, table: &TableFactor) -> ControlFlow<()> {
        if let TableFactor::Table {
            name,
            args: Some(call),
            ..
        } = table
            && name.to_string().eq_ignore_ascii_case("windowed_recurrence")
        {
            // The first is the table.
            return call
                .args
                .iter()
                .skip(1)
                .try_for_each(|arg| self.search(arg));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_statement(&mut self, statement: &ast::Statement) -> ControlFlow<()> {
        if let ast::Statement::CreateFunction(function) = statement
            && let Some(
                CreateFunctionBody::AsBeforeOptions { body, .. }
                | CreateFunctionBody::AsAfterOptions(body),
            ) = &function.function_body
            && let Expr::Value(body) = body
            && let Some(body) = body.value.clone().into_string()
            && let Ok(mut parser) =
                Parser::new(&GenericDialect).try_with_sql(&format!("f({body}\n)"))
            && let Ok(arguments) = parser.parse_expr()
        {
            return self.search(&arguments);
        }
        ControlFlow::Continue(())
    }
}

/// The value of arithmetic on whole numbers alone.
fn integer(expr: &Expr) -> Option<i64> {
    match expr {
        Expr::Value(value) => match &value.value {
            Value::Number(digits, _) => digits.parse().ok(),
            _ => None,
        },
        Expr::Nested(inner) => integer(inner),
        Expr::UnaryOp {
            op: UnaryOperator::Minus,
            expr,
        } => integer(expr)?.checked_neg(),
        Expr::BinaryOp { left, op, right } => {
            let (right, left) = (integer(right)?, integer(left)?);
            match op {
                BinaryOperator::Plus => left.checked_add(right),
                BinaryOperator::Minus => left.checked_sub(right),
                BinaryOperator::Multiply => left.checked_mul(right),
                BinaryOperator::Divide => left.checked_div(right),
                _ => None,
            }
        }
        _ => None,
    }
}
