//! Adding file reading to a session, and planning a statement that names files.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, TableReference, plan_err};
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::optimizer::AnalyzerRule;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;

use super::cancel::Cancellation;
use super::follow::StreamFeeds;
use super::held_values::UseHeldValues;
use super::opener::FileOpener;
use super::relation_planners::FilePlanner;
use super::retyping::plan_over;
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
pub async fn plan(ctx: &SessionContext, statement: Statement) -> Result<LogicalPlan> {
    match open_and_plan(ctx, statement).await? {
        // DataFusion coerces a view's types at once, without the analyzer's other rules.
        view @ LogicalPlan::Ddl(DdlStatement::CreateView(_)) => {
            UseHeldValues.analyze(view, ctx.copied_config().options())
        }
        plan => Ok(plan),
    }
}

async fn open_and_plan(ctx: &SessionContext, mut statement: Statement) -> Result<LogicalPlan> {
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

    plan_over(&state, &tables, &statement).await
}
