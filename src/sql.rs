//! The entry points that take the whole window language.

use datafusion::common::{DataFusionError, Result, plan_err};
use datafusion::dataframe::DataFrame;
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;

use crate::planner::sql::{
    ArgumentError, as_written, expand_lateral_alias, parse, rewrite_windows, with_suggestion,
};
use crate::planner::{has_windrow, prepare_calls};

/// Runs one statement, as `SessionContext::sql` does, with all of SQL's window language: windows
/// that build on others, EXCLUDE, offsets that are expressions, and ORDER BY inside a call.
///
/// The session gets Windrow from [`register`](crate::register) or [`context`](crate::context).
/// A window column without an alias is named as it was written.
///
/// ```
/// # #[tokio::main]
/// # async fn main() -> datafusion::error::Result<()> {
/// let ctx = windrow::context();
/// let query = "SELECT avg(value) OVER (w ROWS BETWEEN $1 PRECEDING AND $1 FOLLOWING EXCLUDE CURRENT ROW)
///              FROM generate_series(1, 1000) WINDOW w AS (ORDER BY value)";
/// let reach = datafusion::scalar::ScalarValue::from(2);
/// let neighbours = windrow::sql(&ctx, query).await?.with_param_values(vec![reach])?;
/// assert_eq!(neighbours.count().await?, 1000);
/// # Ok(())
/// # }
/// ```
pub async fn sql(ctx: &SessionContext, text: &str) -> Result<DataFrame> {
    ctx.execute_logical_plan(sql_to_plan(ctx, text).await?)
        .await
}

/// The plan that [`sql`] would run. Nothing is created or changed until it is given to
/// `SessionContext::execute_logical_plan`, so it can be checked, or given parameters, first.
pub async fn sql_to_plan(ctx: &SessionContext, text: &str) -> Result<LogicalPlan> {
    match <[Statement; 1]>::try_from(parse_sql(ctx, text)?) {
        Ok([statement]) => statement_to_plan(ctx, statement).await,
        Err(all) => plan_err!("give one SQL statement, not {}", all.len()),
    }
}

/// Parses a script, in the session's dialect.
///
/// Plan each statement with [`statement_to_plan`]. DataFusion's own planner would overlook EXCLUDE.
pub fn parse_sql(ctx: &SessionContext, text: &str) -> Result<Vec<Statement>> {
    parse(text, ctx.copied_config().options())
}

/// Plans a statement from [`parse_sql`]. In a session that can read files, it may name them.
pub async fn statement_to_plan(
    ctx: &SessionContext,
    mut statement: Statement,
) -> Result<LogicalPlan> {
    let state = ctx.state();
    let is_view = matches!(&statement, Statement::Statement(inner) if matches!(**inner, ast::Statement::CreateView(_)));
    let definition = is_view.then(|| as_written(&statement));
    if rewrite_windows(&mut statement, &state)? && !has_windrow(&state) {
        return plan_err!(
            "this window needs a session that has Windrow: call windrow::register first"
        );
    }
    let plan = loop {
        match plan_rewritten(ctx, statement.clone()).await {
            Ok(plan) => break plan,
            Err(error) if expand_lateral_alias(&mut statement, &error, &state) => {}
            Err(error) => return Err(explained(error, ctx, &statement).await),
        }
    };
    match plan {
        LogicalPlan::Ddl(DdlStatement::CreateView(mut view)) => {
            view.definition = definition;
            // DataFusion coerces a view's types at once, without the analyzer's other rules.
            prepare_calls(LogicalPlan::Ddl(DdlStatement::CreateView(view)))
        }
        plan => Ok(plan),
    }
}

/// The error from planning `statement`, with the call at fault named if it is about argument types.
async fn explained(
    error: DataFusionError,
    ctx: &SessionContext,
    statement: &Statement,
) -> DataFusionError {
    let Some(fault) = ArgumentError::of(&error) else {
        return with_suggestion(error, &ctx.state());
    };
    let suspects = fault.suspects(statement, &ctx.state());
    let is_alone = suspects.len() == 1;
    for (call, trial) in suspects {
        let fails_alike = |error| ArgumentError::of(&error).as_ref() == Some(&fault);
        if is_alone || plan_rewritten(ctx, trial).await.is_err_and(fails_alike) {
            return fault.blame(&call, error);
        }
    }
    error
}

async fn plan_rewritten(ctx: &SessionContext, statement: Statement) -> Result<LogicalPlan> {
    #[cfg(feature = "files")]
    if crate::files::is_registered(ctx) {
        return crate::files::plan(ctx, statement).await;
    }
    ctx.state().statement_to_plan(statement).await
}
