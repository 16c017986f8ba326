//! Adding file reading to a session, and planning a statement that names files.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::catalog::TableProvider;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, ScalarValue, TableReference, plan_err};
use datafusion::datasource::ViewTable;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{Expr, SessionContext, cast, ident, lit};
use datafusion::sql::parser::Statement;

use super::cancel::Cancellation;
use super::cells::HeldValues;
use super::follow::StreamFeeds;
use super::held_values::{UseHeldValues, as_date};
use super::opener::FileOpener;
use super::relation_planners::{FilePlanner, OpenedFilePlanner, scan};
use super::{column_names, rewrite};
use crate::planner::rebuild;

/// Lets the session's SQL name local files: `FROM 'prices.csv'`, `FROM 'logs/*.parquet'`,
/// `FROM read_csv('sales.txt', date_order => 'dmy')`.
///
/// `on_note` is told what was guessed or left out in reading a file, such as its encoding, in a
/// sentence for the user. It is called once for each version of a file, on any thread.
///
/// Whoever writes the session's SQL can then read every file that the process can. A second call
/// replaces `on_note`, and forgets what was detected in files so far. As with [`crate::register`],
/// statements that were made with `PREPARE` before the first call are lost.
pub fn register(
    ctx: &SessionContext,
    on_note: impl Fn(&str) + Send + Sync + 'static,
) -> Result<()> {
    let opener = Arc::new(FileOpener::new(ctx.runtime_env(), on_note));
    let shared = ctx.state_ref();
    let mut state = shared.write();
    if state.config().get_extension::<FileOpener>().is_none() {
        rebuild(&mut state, with_rules)?;
    }
    state.config_mut().set_extension(Arc::clone(&opener));
    state.register_relation_planner(Arc::new(FilePlanner(opener)))
}

fn with_rules(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    // It must see expressions as they were written, before their types are coerced.
    let analyzer = builder.analyzer().get_or_insert_default();
    analyzer.rules.insert(0, Arc::new(UseHeldValues));
    let rules = &mut builder.physical_optimizers().get_or_insert_default().rules;
    let check = rules
        .iter()
        .position(|rule| rule.name() == "SanityCheckPlan");
    rules.insert(check.unwrap_or(rules.len()), Arc::new(StreamFeeds));
    builder
}

/// Ends each `follow(...)` that the session is reading as if its source had closed, so that its query
/// gives its last results and finishes. Returns whether there was any.
pub fn end_feeds(ctx: &SessionContext) -> bool {
    let opener = ctx
        .state_ref()
        .read()
        .config()
        .get_extension::<FileOpener>();
    opener.is_some_and(|opener| opener.feeds.end_all())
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
/// - a column with no values is a number where the query needs one, and one of periods a date;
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
    let tables = opened.map_err(|error| DataFusionError::ExecutionJoin(error.into()))??;

    let error = match plan_with(state.clone(), tables.clone(), statement.clone()).await {
        // A column with no values has the type of NULL, which some functions refuse only when types are coerced.
        Ok(plan) if !fields(&tables).any(|field| field.data_type().is_null()) => return Ok(plan),
        Ok(plan) => match state.optimize(&plan) {
            Ok(_) => return Ok(plan),
            Err(error) => error,
        },
        Err(error) => error,
    };
    // The query may need a column as what it holds. One at a time, and then all.
    let doubtful = Vec::from_iter(fields(&tables).filter(|field| as_held(field).is_some()));
    let singly = doubtful.chunks(1).take(MOST_RETRIES);
    for retyped in singly.chain([&doubtful[..]].into_iter().filter(|all| all.len() > 1)) {
        let tables = with_held_types(&tables, retyped)?;
        if let Ok(plan) = plan_with(state.clone(), tables, statement.clone()).await
            && state.optimize(&plan).is_ok()
        {
            let mut held = retyped.iter().filter_map(|field| HeldValues::of(field));
            return match held.find(|(held, _)| *held == HeldValues::Mixed) {
                Some((_, advice)) => plan_err!("{advice}"),
                None => Ok(plan),
            };
        }
    }
    Err(error)
}

/// How many columns are tried one by one as what they hold.
const MOST_RETRIES: usize = 16;

type TablesByName = HashMap<String, Arc<dyn TableProvider>>;

async fn plan_with(
    mut state: SessionState,
    tables: TablesByName,
    statement: Statement,
) -> Result<LogicalPlan> {
    state.register_relation_planner(Arc::new(OpenedFilePlanner(tables)))?;
    column_names::plan(&state, statement).await
}

fn fields(tables: &TablesByName) -> impl Iterator<Item = FieldRef> + use<> {
    let all = tables
        .values()
        .flat_map(|table| table.schema().fields().to_vec());
    Vec::from_iter(all).into_iter()
}

/// The column as what it holds, if that is not its type. One with no values serves as numbers.
fn as_held(field: &FieldRef) -> Option<Expr> {
    let column = ident(field.name());
    let held = match HeldValues::of(field) {
        Some((HeldValues::Mixed, _)) => cast(column, DataType::Float64),
        Some(_) => as_date(column, false),
        None if field.data_type().is_null() => lit(ScalarValue::Float64(None)),
        None => return None,
    };
    Some(held.alias(field.name()))
}

/// The same tables, with the `retyped` columns as what they hold.
fn with_held_types(tables: &TablesByName, retyped: &[FieldRef]) -> Result<TablesByName> {
    let column = |field: &FieldRef| {
        let held = as_held(field).filter(|_| retyped.contains(field));
        held.unwrap_or_else(|| ident(field.name()))
    };
    let mut views = TablesByName::new();
    for (name, table) in tables {
        let schema = table.schema();
        let view = LogicalPlanBuilder::from(scan(name, table)?)
            .project(schema.fields().iter().map(column))?;
        views.insert(name.clone(), Arc::new(ViewTable::new(view.build()?, None)));
    }
    Ok(views)
}
