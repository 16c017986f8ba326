//! The first argument of `WINDOWED_RECURRENCE`.

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{
    Result, TableReference, exec_datafusion_err, plan_datafusion_err, plan_err,
};
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::RelationPlannerContext;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, lit};
use datafusion::sql::sqlparser::ast::{self, FunctionArguments, Ident, ObjectName, TableFactor};

/// The name of `WINDOWED_RECURRENCE`, and of the table function that fetches its table.
pub(crate) const NAME: &str = "windowed_recurrence";

pub(super) fn plan_input(
    input: ast::Expr,
    context: &mut dyn RelationPlannerContext,
) -> Result<LogicalPlan> {
    let input = values(&input).unwrap_or(input);
    let name: ObjectName = match input {
        ast::Expr::Subquery(subquery) => {
            return context.plan(TableFactor::Derived {
                lateral: false,
                subquery,
                alias: None,
                sample: None,
            });
        }
        ast::Expr::Nested(inner) => return plan_input(*inner, context),
        ast::Expr::Function(ast::Function {
            name,
            args: FunctionArguments::List(list),
            ..
        }) => {
            return context.plan(table(
                name,
                Some(ast::TableFunctionArgs {
                    args: list.args,
                    settings: None,
                }),
            ));
        }
        ast::Expr::Identifier(name) => vec![name].into(),
        ast::Expr::CompoundIdentifier(names) => names.into(),
        ast::Expr::Value(ast::ValueWithSpan {
            value: ast::Value::SingleQuotedString(path),
            ..
        }) => vec![Ident::with_quote('\'', path)].into(),
        other => {
            return plan_err!(
                "the first argument of WINDOWED_RECURRENCE is a table's name, or a subquery in parentheses, not {other}"
            );
        }
    };
    // DataFusion knows the CTEs, but has fetched only the tables that some FROM names.
    context.plan(table(name.clone(), None)).or_else(|_| {
        let name = context.object_name_to_table_reference(name)?;
        let parts = name.to_vec().into_iter().map(lit).collect();
        let source = context
            .context_provider()
            .get_table_function_source(NAME, parts)?;
        LogicalPlanBuilder::scan(name, source, None)?.build()
    })
}

/// As an argument, `(VALUES (1), (2))` is parsed as a call of `VALUES` and then more expressions.
/// This gives the subquery that was meant.
fn values(input: &ast::Expr) -> Option<ast::Expr> {
    let (ast::Expr::Function(call), rest) = items(input)?.split_first()? else {
        return None;
    };
    let FunctionArguments::List(list) = &call.args else {
        return None;
    };
    if !call.name.to_string().eq_ignore_ascii_case("values") {
        return None;
    }
    let first = list.args.iter().map(|arg| match arg {
        ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(value)) => Some(value.clone()),
        _ => None,
    });
    let rows = std::iter::once(first.collect::<Option<Vec<_>>>())
        .chain(rest.iter().map(|row| items(row).map(<[_]>::to_vec)))
        .map(|row| row.map(ast::Parens::with_empty_span));
    Some(ast::Expr::Subquery(Box::new(ast::Query {
        with: None,
        body: Box::new(ast::SetExpr::Values(ast::Values {
            explicit_row: false,
            value_keyword: false,
            rows: rows.collect::<Option<_>>()?,
        })),
        order_by: None,
        limit_clause: None,
        fetch: None,
        locks: Vec::new(),
        for_clause: None,
        settings: None,
        format_clause: None,
        pipe_operators: Vec::new(),
    })))
}

/// What stands between a pair of parentheses.
fn items(expr: &ast::Expr) -> Option<&[ast::Expr]> {
    match expr {
        ast::Expr::Nested(item) => Some(std::slice::from_ref(item.as_ref())),
        ast::Expr::Tuple(items) => Some(items.as_slice()),
        _ => None,
    }
}

fn table(name: ObjectName, args: Option<ast::TableFunctionArgs>) -> TableFactor {
    TableFactor::Table {
        name,
        args,
        alias: None,
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}

/// Fetches a table by the parts of its name. A table function is the one thing that a relation
/// planner can call that is handed the session.
#[derive(Debug)]
pub(crate) struct TableLookup;

impl TableFunctionImpl for TableLookup {
    fn call_with_args(&self, args: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let parts: Option<Vec<_>> = args
            .exprs()
            .iter()
            .map(|part| part.as_literal()?.try_as_str()?)
            .collect();
        let name = match parts.as_deref() {
            Some(&[table]) => TableReference::bare(table),
            Some(&[schema, table]) => TableReference::partial(schema, table),
            Some(&[catalog, schema, table]) => TableReference::full(catalog, schema, table),
            _ => return plan_err!("WINDOWED_RECURRENCE cannot be called with a qualified name"),
        };
        let Some(state) = args.session().as_any().downcast_ref::<SessionState>() else {
            return plan_err!(
                "write the first argument of WINDOWED_RECURRENCE as (SELECT * FROM {name})"
            );
        };
        let schema = state.schema_for_ref(name.clone())?;
        // Planning is not async, and a catalog may wait for I/O. The caller's runtime cannot be
        // entered again, and may have no other thread, so the look-up gets a runtime of its own.
        let fetch = || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()?;
            runtime.block_on(schema.table(name.table()))
        };
        let fetched = std::thread::scope(|scope| scope.spawn(fetch).join());
        let table = fetched.map_err(|_| {
            exec_datafusion_err!("the catalog panicked while looking up '{name}'")
        })??;
        table.ok_or_else(|| plan_datafusion_err!("table '{name}' not found"))
    }
}
