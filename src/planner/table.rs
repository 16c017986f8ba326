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

use super::relation::NAME;

pub(super) fn plan_input(
    input: ast::Expr,
    context: &mut dyn RelationPlannerContext,
) -> Result<LogicalPlan> {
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
pub(super) struct Lookup;

impl TableFunctionImpl for Lookup {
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
