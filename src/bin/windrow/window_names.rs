//! Short names for the window columns of a result.

use std::ops::ControlFlow;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Expr, Ident, SelectItem, SetExpr, visit_expressions};

/// Names a query's unnamed window columns as they were written. DataFusion's own names spell out
/// every default, and are wider than a screen.
pub fn name_windows(statement: &mut Statement) {
    let Statement::Statement(statement) = statement else {
        return;
    };
    let ast::Statement::Query(query) = statement.as_mut() else {
        return;
    };
    let SetExpr::Select(select) = query.body.as_mut() else {
        return;
    };
    let find_window = |expr: &Expr| match expr {
        Expr::Function(call) if call.over.is_some() => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    for item in &mut select.projection {
        if let SelectItem::UnnamedExpr(expr) = item
            && visit_expressions(expr, find_window).is_break()
        {
            let (alias, expr) = (Ident::with_quote('"', expr.to_string()), expr.clone());
            *item = SelectItem::ExprWithAlias { expr, alias };
        }
    }
}
