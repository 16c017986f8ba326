//! Adding file reading to a session, and planning a statement that names files.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::catalog::TableProvider;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, ScalarValue, TableReference, plan_err};
use datafusion::datasource::ViewTable;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{SessionContext, ident, lit};
use datafusion::sql::parser::Statement;

use super::cancel::Cancellation;
use super::opener::FileOpener;
use super::relation_planners::{FilePlanner, OpenedFilePlanner, scan};
use super::{column_names, rewrite};

/// Lets the session's SQL name local files: `FROM 'prices.csv'`, `FROM 'logs/*.parquet'`,
/// `FROM read_csv('sales.txt', date_order => 'dmy')`.
///
/// `on_note` is told what was guessed or left out in reading a file, such as its encoding, in a
/// sentence for the user. It is called once for each version of a file, on any thread.
///
/// Whoever writes the session's SQL can then read every file that the process can. A second call
/// replaces `on_note`, and forgets what was detected in files so far.
pub fn register(
    ctx: &SessionContext,
    on_note: impl Fn(&str) + Send + Sync + 'static,
) -> Result<()> {
    let opener = Arc::new(FileOpener::new(ctx.runtime_env(), on_note));
    let shared = ctx.state_ref();
    let mut state = shared.write();
    state.config_mut().set_extension(Arc::clone(&opener));
    state.register_relation_planner(Arc::new(FilePlanner(opener)))
}

/// Whether [`register`] has been called on the session.
pub(crate) fn is_registered(ctx: &SessionContext) -> bool {
    ctx.copied_config().get_extension::<FileOpener>().is_some()
}

/// Plans a statement as the shell does, in a session that [`register`] has been called on.
///
/// `SessionContext::sql` shows Windrow one table at a time. This sees the whole statement, and so:
///
/// - `price` finds a column called `Price`;
/// - `DESCRIBE 'file'`, `COPY 'file' TO ...` and `FROM 'file'` without a SELECT work;
/// - a column with no values is a number where the query needs one;
/// - a file gets no default alias that another table of the statement has;
/// - `SELECT * FROM 'file' LIMIT n` does not wait for a large file to be checked;
/// - no thread of the Tokio runtime is blocked, and dropping the future stops the check of a CSV file.
///
/// Run the plan with `SessionContext::execute_logical_plan`.
pub async fn plan(ctx: &SessionContext, mut statement: Statement) -> Result<LogicalPlan> {
    let state = ctx.state();
    let Some(opener) = state.config().get_extension::<FileOpener>() else {
        return plan_err!("the session cannot read files: call windrow::files::register first");
    };
    let is_table = |name: &str| ctx.table_exist(TableReference::bare(name)).unwrap_or(false);
    let references = rewrite::extract_files(&mut statement, &is_table)?;
    if references.is_empty() {
        return column_names::plan(&state, statement).await;
    }

    let (cancellation, _guard) = Cancellation::on_drop();
    let options = Arc::clone(state.config_options());
    let opening = SpawnedTask::spawn_blocking(move || {
        let open = |(name, reference)| Ok((name, opener.open(reference, &options, &cancellation)?));
        references
            .into_iter()
            .map(open)
            .collect::<Result<HashMap<_, _>>>()
    });
    let opened = opening.join_unwind().await;
    let mut tables = opened.map_err(|error| DataFusionError::ExecutionJoin(error.into()))??;

    match plan_with(state.clone(), tables.clone(), statement.clone()).await {
        // A column with no values has the type of NULL, which suits nearly everything but `sum`.
        Err(error) if make_empty_columns_numbers(&mut tables)? => {
            plan_with(state, tables, statement).await.or(Err(error))
        }
        plan => plan,
    }
}

type TablesByName = HashMap<String, Arc<dyn TableProvider>>;

async fn plan_with(
    mut state: SessionState,
    tables: TablesByName,
    statement: Statement,
) -> Result<LogicalPlan> {
    state.register_relation_planner(Arc::new(OpenedFilePlanner(tables)))?;
    column_names::plan(&state, statement).await
}

/// Turns the columns that have no values into doubles; returns whether there were any.
fn make_empty_columns_numbers(tables: &mut TablesByName) -> Result<bool> {
    let column = |field: &FieldRef| match field.data_type() {
        DataType::Null => lit(ScalarValue::Float64(None)).alias(field.name()),
        _ => ident(field.name()),
    };
    let mut any = false;
    for (name, table) in tables {
        let schema = table.schema();
        if schema
            .fields()
            .iter()
            .any(|field| field.data_type().is_null())
        {
            let columns = schema.fields().iter().map(column);
            let view = LogicalPlanBuilder::from(scan(name, table)?).project(columns)?;
            *table = Arc::new(ViewTable::new(view.build()?, None));
            any = true;
        }
    }
    Ok(any)
}
